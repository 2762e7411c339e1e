"""Write instants, which are nanoseconds since 1970, as a market's own clock shows them."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np

from lob.base.arrays import Ints
from lob.day import MINUTE, SECOND

# Zones change their offsets only on a quarter of an hour.
_QUARTER_HOUR = 15 * MINUTE


def wall_clock(instants: Ints, zone: str) -> Ints:
    """Nanoseconds since 1970 as a clock in the zone shows them."""
    quarters, places = np.unique(instants // _QUARTER_HOUR, return_inverse=True)
    starts = (dt.datetime.fromtimestamp(900 * quarter, ZoneInfo(zone)) for quarter in quarters.tolist())
    offsets = [(start.utcoffset() or dt.timedelta()) // dt.timedelta(seconds=1) for start in starts]
    return instants + SECOND * np.array(offsets, np.int64)[places]


def iso_times(instants: Ints, zone: str, *, trim: bool = False) -> list[str]:
    """ISO 8601 with the zone's offset and nine decimals. `trim` drops the trailing zeros, three at a time."""
    local = wall_clock(instants, zone)
    minutes_east = ((local - instants) // MINUTE).tolist()
    offsets = {
        east: f"{'-' if east < 0 else '+'}{abs(east) // 60:02}:{abs(east) % 60:02}"
        for east in set(minutes_east)
    }
    lengths = np.full(len(local), len("2012-06-21T10:00:00.123456789"))
    if trim:
        lengths -= 3 * (local % 1000 == 0) + 3 * (local % 1_000_000 == 0) + 4 * (local % SECOND == 0)
    clocks = np.datetime_as_string(local.astype("datetime64[ns]")).tolist()
    return [
        clock[:length] + offsets[east]
        for clock, length, east in zip(clocks, lengths.tolist(), minutes_east, strict=True)
    ]
