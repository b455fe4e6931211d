"""Users' files: scenario folders and output folders."""
