"""Checking a finished log by computing every verdict again."""
