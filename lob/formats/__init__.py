"""Readers of market data: a folder for each format, and `common` for what they share."""
