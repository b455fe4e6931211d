"""`campaigns.csv`, as marketing people type it."""
