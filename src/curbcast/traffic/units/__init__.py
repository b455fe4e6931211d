"""Roadside units as blocks."""
