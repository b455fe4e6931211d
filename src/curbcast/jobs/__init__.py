"""Solving or negotiating a whole market, for the API and the command line alike."""
