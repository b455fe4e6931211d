"""A company's own code in place of its curve: the interface, loading it and running it."""
