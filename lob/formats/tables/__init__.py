"""Tables of snapshots, with their trades, as CSV or Parquet."""

HOW_IT_WAS_READ = "Read as a table of snapshots: "
"""Starts the warning that says which column was taken for what."""
