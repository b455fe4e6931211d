"""Curves with no formula, known only at the prices that were quoted. Begin with `sandwich`."""
