"""Tables of snapshots, with their trades, as CSV or Parquet."""
