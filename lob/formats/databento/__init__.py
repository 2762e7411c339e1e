"""Databento MBP-10, as DBN and as CSV."""
