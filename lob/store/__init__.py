"""The Parquet store of symbol-days."""
