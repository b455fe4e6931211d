"""Starting a leader and its followers."""
