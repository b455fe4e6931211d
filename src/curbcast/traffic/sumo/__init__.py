"""The output of the SUMO simulator."""
