"""The containers that traffic comes in, each read as a `TrafficTable`."""
