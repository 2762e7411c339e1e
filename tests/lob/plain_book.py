"""A book rebuilt with dictionaries, to check the compiled one against."""

from collections import Counter

from lob.day import NO_ASK, NO_BID


class PlainBook:
    def __init__(self):
        self.orders = {}

    def add(self, ref, side, shares, price):
        if ref not in self.orders and shares and price:
            self.orders[ref] = side, shares, price

    def remove(self, ref, shares=None):
        """Returns the order's side, or None if it is unknown."""
        if ref not in self.orders:
            return None
        side, held, price = self.orders.pop(ref)
        if shares is not None and shares < held:
            self.orders[ref] = side, held - shares, price
        return side

    def top(self, levels):
        sizes = {1: Counter(), -1: Counter()}
        for side, shares, price in self.orders.values():
            sizes[side][price] += shares
        asks = sorted(sizes[-1].items()) + [(NO_ASK, 0)] * levels
        bids = sorted(sizes[1].items(), reverse=True) + [(NO_BID, 0)] * levels
        return [[*asks[level], *bids[level]] for level in range(levels)]
