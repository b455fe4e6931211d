"""Tables that a program gives: lists of dicts, dicts of columns, and data frames."""
