"""Curves with no formula, which are known only at the prices that were quoted."""
