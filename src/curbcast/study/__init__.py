"""The paper's experiments: a sweep of markets, its figures, and a check of each claim."""
