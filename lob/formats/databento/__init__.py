"""Databento MBO, MBP-10 and MBP-1, as DBN, CSV, JSON lines and Parquet."""
