"""Which of a Tardis row's two times to trust."""

import numpy as np

from lob.base.arrays import Ints
from lob.day import DAY, SECOND
from lob.formats.tables.layout import Layout
from lob.formats.tables.times import MarketTimes
from lob.tables.batches import Batch

_MOST_DELAY = 60 * SECOND


def arrival_times(batch: Batch) -> Ints:
    return MarketTimes(Layout(time="local_timestamp"), "UTC").of(batch)


def row_times(batch: Batch) -> Ints:
    return event_times(MarketTimes(Layout(time="timestamp"), "UTC").of(batch), arrival_times(batch))


def event_times(exchange: Ints, arrival: Ints) -> Ints:
    """The exchange's time, unless it is far from arrival, as a snapshot's may be.

    Files are cut by arrival, so an event from just before midnight starts the day of its file.
    """
    time = np.where(np.abs(exchange - arrival) > _MOST_DELAY, arrival, exchange)
    return np.asarray(np.maximum(time, arrival // DAY * DAY))
