"""The manager: learning, solving, verification, its state machine and its process."""
