"""Plumbing that every package shares and that knows nothing of markets. Not public."""
