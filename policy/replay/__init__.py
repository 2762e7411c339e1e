"""Trade an order against stored books: episodes, signals, fills and their accounting."""
