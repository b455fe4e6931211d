"""Feasible results and first duals. However poor these are, every bound still holds."""
