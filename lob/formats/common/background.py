"""Unpack and parse a file on a thread of its own, while the caller rebuilds and stores its books."""

from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")

_AHEAD = 2


def in_background(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """The same items, none of which may be None, and the same error if there is one."""
    with closing(items), ThreadPoolExecutor(1) as reader:
        pending = deque(reader.submit(next, items, None) for _ in range(_AHEAD))
        while (item := pending.popleft().result()) is not None:
            pending.append(reader.submit(next, items, None))
            yield item
