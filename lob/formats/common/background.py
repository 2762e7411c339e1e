"""Unpack and parse a file on a thread of its own, while the caller rebuilds and stores its books."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def in_background(items: Generator[Item, None, None], ahead: int = 2) -> Generator[Item, None, None]:
    """The same items, none of which may be None, and the same error if there is one.

    At most `ahead` items are made beyond the one that the caller has.
    """
    reader = ThreadPoolExecutor(1)
    try:
        pending = deque(reader.submit(next, items, None) for _ in range(ahead))
        while (item := pending.popleft().result()) is not None:
            pending.append(reader.submit(next, items, None))
            yield item
    finally:
        reader.shutdown(cancel_futures=True)
        items.close()
