"""A whole market on one machine: the launcher and its child processes."""
