"""Batches that budgets tie together, solved as one problem."""
