"""What a replay assumes, where the data cannot say. Each model has one file."""
