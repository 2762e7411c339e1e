"""Nasdaq TotalView-ITCH 5.0: one pass sorts a day's messages by symbol, and then each book is rebuilt."""
