"""The folders, keys, roster and settings of a leader and its companies."""
