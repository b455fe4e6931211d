"""Reading times as publishers write them, and cutting them into batches."""
