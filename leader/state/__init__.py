"""The leader's state machine, and the ledger and log that it keeps."""
