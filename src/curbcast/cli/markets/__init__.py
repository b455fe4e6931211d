"""The commands that make, solve and show a market."""
