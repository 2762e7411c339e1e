"""Faults of a pair that no single row shows: rounded times, files that do not match, a cut last number."""

from collections.abc import Callable

import numpy as np

from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import ADD, ASK_PRICE, BID_PRICE, BID_SIZE, EXECUTION, SECOND, Events

# The first events show how a file was saved, and looking no further costs nothing.
_SAMPLE = 4000
_FEWEST = 100
_CROWDED_SECOND = 20


def check_resolution(times: Ints, name: str, warn: Callable[[str], None]) -> None:
    """Refuse times that were plainly rounded to seconds, and warn of others that look rounded."""
    times = times[:_SAMPLE]
    stamps, crowds = np.unique(times, return_counts=True)
    step = int(np.gcd.reduce(stamps, initial=SECOND))
    if len(times) < _FEWEST or step < SECOND // 100 or 4 * len(stamps) > 3 * len(times):
        return
    problem = (
        f"{name}: every time is a multiple of {step / SECOND:g} s, so the decimals seem to have been rounded "
        "away, and a book may show events from its future. Use the file as it was delivered."
    )
    if step == SECOND and crowds.max() >= _CROWDED_SECOND:
        raise InputError(problem)
    warn(problem)


class Agreement:
    """Watches a pair's chunks go by, and then concludes."""

    def __init__(self, message: str, orderbook: str) -> None:
        self._message, self._orderbook = message, orderbook
        self._times: Ints = np.empty(0, np.int64)
        self._adds = self._unseen_adds = 0
        self._last: Events | None = None
        self._book_before_last: Ints | None = None

    def watch(self, events: Events) -> None:
        self._times = np.concatenate([self._times, events.time[: _SAMPLE - len(self._times)]])
        adds = np.flatnonzero((events.kind[:_SAMPLE] == ADD) & (events.size[:_SAMPLE] > 0))[:_FEWEST]
        prices = events.book[adds, :, np.where(events.direction[adds] == 1, BID_PRICE, ASK_PRICE)]
        # A book whose deeper columns were dropped rightly lacks the orders beyond its last level.
        in_view = (events.price[adds] - prices[:, -1]) * events.direction[adds] >= 0
        self._adds += len(adds)
        self._unseen_adds += int((in_view & (prices != events.price[adds, None]).all(axis=1)).sum())
        if len(events) > 1:
            self._book_before_last = events.book[-2]
        elif self._last is not None:
            self._book_before_last = self._last.book[-1]
        self._last = events

    def conclude(self, ends_in_newline: bool, warn: Callable[[str], None]) -> None:
        if not ends_in_newline and self._last_number_is_cut():
            raise InputError(
                f"{self._orderbook}, last line: the file is cut inside its last number. Download it again."
            )
        check_resolution(self._times, self._message, warn)
        if self._unseen_adds >= max(10, self._adds // 5):
            warn(
                f"{self._message} and {self._orderbook} disagree: {self._unseen_adds / self._adds:.0%} of "
                "the new orders checked are not in the book that follows them. Check that they are one pair."
            )

    def _last_number_is_cut(self) -> bool:
        """Whether the deepest bid's size is the first digits of what the row before implies."""
        last, before = self._last, self._book_before_last
        if last is None or before is None:
            return False
        price, size = last.book[-1, -1, BID_PRICE:]
        expected = before[before[:, BID_PRICE] == price, BID_SIZE].sum()
        if last.kind[-1] <= EXECUTION and (last.price[-1], last.direction[-1]) == (price, 1):
            expected += last.size[-1] if last.kind[-1] == ADD else -last.size[-1]
        return bool(size != expected and str(expected).startswith(str(size)))
