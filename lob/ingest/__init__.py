"""Turn whatever was downloaded into stored days."""
