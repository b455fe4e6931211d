"""The keeping of the leader's log: writing it, resuming it, and noticing that it is not whole."""
