"""A company: its demand, its state machine and its process."""
