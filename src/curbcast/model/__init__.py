"""The market and its results as plain data. Nothing here reads or writes."""
