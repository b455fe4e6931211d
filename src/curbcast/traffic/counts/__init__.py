"""Counts from roadside counters."""
