"""Instrument ids are reused from day to day, so a symbol is looked up by id and date."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from lob.base.documents import decode_leniently, parse_json
from lob.base.errors import InputError
from lob.base.sources import Source
from lob.day import SECOND

Interval = tuple[dt.date, dt.date, str]
_MOST_BYTES = 1 << 30


@dataclass
class Symbology:
    _intervals: dict[str, list[Interval]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self._intervals)

    def add(self, mappings: Mapping[str, Iterable[Interval]], from_ids: bool) -> None:
        """`mappings` go from what was asked for to what it stood for in [start, end), in UTC dates."""
        for asked, intervals in mappings.items():
            for start, end, answer in intervals:
                instrument, symbol = (asked, answer) if from_ids else (answer, asked)
                self._intervals.setdefault(instrument, []).append((start, end, symbol))

    def symbol(self, instrument: int, instant: int) -> str | None:
        """A winter evening in New York falls on the next UTC date, which the map may not reach."""
        dates = (dt.datetime.fromtimestamp(instant // SECOND - back, dt.UTC).date() for back in (0, 3600))
        intervals = self._intervals.get(str(instrument), [])
        return next((name for date in dates for start, end, name in intervals if start <= date < end), None)


def read_symbology(source: Source) -> Symbology:
    """A batch's symbology.json."""
    with source.open() as stream:
        content = b"".join(iter(lambda: stream.read(1 << 20 if stream.position < _MOST_BYTES else 0), b""))
    document = parse_json(decode_leniently(content), source.name)
    symbology, date = Symbology(), dt.date.fromisoformat
    try:
        mappings = {
            asked: [(date(each["d0"]), date(each["d1"]), str(each["s"])) for each in intervals]
            for asked, intervals in document["result"].items()
        }
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{source.name} is not a map of symbols. Download it again with its batch."
        ) from None
    symbology.add(mappings, from_ids=document.get("stype_in") == "instrument_id")
    return symbology
