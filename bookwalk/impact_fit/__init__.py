"""Fit the strength of market impact to a table of the user's own finished orders."""
