"""Read a log of fills, whoever wrote it and however it was saved."""
