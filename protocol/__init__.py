"""Messages, limits, keys, the ZeroMQ transport and the log format."""
