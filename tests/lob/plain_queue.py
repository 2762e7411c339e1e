"""A resting sale, event by event on whole books, to check the compiled queue against."""

import math

from lob.day import ADD, EXECUTION, Events


def mirrored(events):
    """The same events with every price negated, so that bids are asks and a purchase is a sale."""
    book = events.book[:, :, [2, 3, 0, 1]] * [-1, 1, -1, 1]
    return Events(
        events.time, events.kind, events.order_id, events.size, -events.price, -events.direction, book
    )


def shown(book, price, field=0):
    """The size at a price among the asks (field 0) or the bids (2), or infinity if it is out of view."""
    levels = {level[field]: level[field + 1] for level in book if level[field + 1]}
    deeper = all(price > each if field == 0 else price < each for each in levels)
    return math.inf if len(levels) == len(book) and deeper else levels.get(price, 0)


def plain_fills(events, price, lots, arrival, until, rule):
    """(time, lots) for each fill, or None if the order is rejected."""
    books, later = events.book.tolist(), set()

    def crossing(book):
        return sum(size for _, _, bid, size in book if bid >= price)

    first = int((events.time <= arrival).sum())
    if crossing(books[first - 1]):
        return None
    ahead, traded, filled, fills = shown(books[first - 1], price), 0, 0, []
    for row in range(first, int((events.time <= until).sum())):
        kind, size, at = events.kind[row], int(events.size[row]), events.price[row]
        if kind == ADD:
            later.add(events.order_id[row])
        if kind == EXECUTION and events.direction[row] == -1:
            if at > price:
                traded, ahead = traded + size, 0
            elif at == price and rule in ("cautious", "printed"):
                traded, ahead = traded + max(size - ahead, 0), max(ahead - size, 0)
            elif at == price and rule == "fifo" and events.order_id[row] in later:
                traded += size
        ahead = min(ahead, shown(books[row], price))
        if (reached := min(lots, traded + (rule != "printed") * crossing(books[row]))) > filled:
            fills.append((int(events.time[row]), reached - filled))
            filled = reached
    return fills
