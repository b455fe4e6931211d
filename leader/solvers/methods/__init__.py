"""One module for each `--method`, with the parts that only they use."""
