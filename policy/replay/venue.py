"""What a resting order meets during one day's episodes."""

from typing import NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.level_changes import NO_CHANGES, Changes
from policy.replay.offers import NO_OFFERS


class Venue(NamedTuple):
    """`times`, `rows` and `offers` have an entry for each of the day's episode rows, from `first` on."""

    changes: Changes
    books: Ints  # every second's book as an order meets it, laid out as in Events
    side: int  # that of our resting orders, as in Changes
    delay: int  # the latency, in nanoseconds
    first: int
    times: Ints  # of the decisions, in nanoseconds
    rows: Ints  # in `books`
    offers: Floats


def without_queues(times: Ints, delay: int) -> Venue:
    """Enough for a strategy that only takes, and it reads no events."""
    return Venue(NO_CHANGES, np.empty((0, 1, 4), np.int64), 1, delay, 0, times, times[:0], NO_OFFERS)
