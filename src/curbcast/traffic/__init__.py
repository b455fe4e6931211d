"""Turning counts and traces into blocks and densities."""
