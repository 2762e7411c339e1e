"""The runs that a workspace keeps: find them, compare them and delete them. No market data is read."""
