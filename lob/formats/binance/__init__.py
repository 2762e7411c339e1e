"""Binance spot and futures streams, as a recorder wrote them."""
