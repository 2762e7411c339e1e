"""Which of a Tardis row's two times to trust."""

import numpy as np

from lob.base.arrays import Ints
from lob.day import DAY, SECOND
from lob.formats.tables.batch import Batch
from lob.formats.tables.layout import Layout
from lob.formats.tables.times import Clock

_MOST_DELAY = 60 * SECOND


def arrival_times(batch: Batch) -> Ints:
    return Clock(Layout(time="local_timestamp"), "UTC").read(batch)


def row_times(batch: Batch) -> Ints:
    return event_times(Clock(Layout(time="timestamp"), "UTC").read(batch), arrival_times(batch))


def event_times(exchange: Ints, arrival: Ints) -> Ints:
    """The exchange's time, unless it is far from arrival, as a snapshot's may be.

    Files are cut by arrival, so an event from just before midnight starts the day of its file.
    """
    time = np.where(np.abs(exchange - arrival) > _MOST_DELAY, arrival, exchange)
    return np.asarray(np.maximum(time, arrival // DAY * DAY))
