"""Turn a log's columns of times into nanoseconds since 1970, guessing neither a zone nor a date."""

import datetime as dt
import re
from collections.abc import Collection
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from bookwalk.analysis.logs.sheet import Sheet
from bookwalk.analysis.logs.stamps import DATE_ORDERS, Stamp, name_zone, read_date, split_stamps
from bookwalk.analysis.spec import LogOptions
from lob.base.arrays import Ints
from lob.base.errors import InputError
from lob.day import DAY, SECOND

NO_TIME = np.iinfo(np.int64).min

_EPOCH = dt.date(1970, 1, 1)
_ISO = r"(19[7-9]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_ZONE_IN_A_NAME = re.compile(r"[\s(\[_](UTC(?:[+-]\d\d?(?::?\d\d)?)?|GMT|E[SD]?T)[)\]]?$", re.IGNORECASE)


class TimeReader:
    """`stored` holds the dates on which the log's symbols are stored. `notes` says what was decided."""

    def __init__(self, sheet: Sheet, options: LogOptions, stored: Collection[dt.date]) -> None:
        self._sheet, self._options, self._stored = sheet, options, stored
        self._order: str | None = options.date_order
        self.notes: list[str] = []

    def read(self, column: str, date_column: str | None) -> Ints:
        """NO_TIME where a cell is blank."""
        text = self._sheet.names(column)
        text = text[text != ""]
        instants = self._read_iso(text, column)
        if instants is None:
            instants = self._read_any(text, column, date_column)
        shifted = pd.Series(instants + round(self._options.shift * SECOND), text.index)
        return np.asarray(shifted.reindex(self._sheet.cells.index, fill_value=NO_TIME), np.int64)

    def _read_iso(self, text: "pd.Series[str]", column: str) -> Ints | None:
        """The commonest spelling, twenty times as fast. None unless the whole column is written so."""
        for zone, ending in (("UTC", r"(Z|[+-]\d\d:\d\d)"), ("", "")):
            if len(text) and text.str.fullmatch(_ISO + ending).all():
                try:
                    times = pa.array(text).cast(pa.timestamp("ns", zone or None)).cast(pa.int64())
                except pa.ArrowInvalid:
                    return None
                return self._in_utc(pd.Series(times.to_numpy(), text.index), zone, column)
        return None

    def _read_any(self, text: "pd.Series[str]", column: str, date_column: str | None) -> Ints:
        stamps = self._stamps(text, column, date_column)
        written = stamps[stamps["date"] != ""]
        dates = self._dates(written["date"], date_column or column)
        days = written["date"].map({text: (date - _EPOCH).days for text, date in dates.items()})
        days = days.astype(np.int64).reindex(stamps.index, fill_value=0)
        if len(written) < len(stamps):
            undated = stamps["date"] == ""
            days[undated] = (self._only_date(undated.idxmax(), column) - _EPOCH).days
        local = days * DAY + stamps["time"]
        for zone, times in local.groupby(stamps["zone"]):
            local[times.index] = self._in_utc(times, str(zone), column)
        return np.asarray(local, np.int64)

    def _stamps(self, text: "pd.Series[str]", column: str, date_column: str | None) -> pd.DataFrame:
        sheet = self._sheet
        codes, distinct = pd.factorize(text)
        split = split_stamps(distinct.tolist(), bool(date_column or self._options.date))
        if None in split:
            raise sheet.fault(
                text.index[codes == split.index(None)][0],
                column,
                "is not a time. A fill needs its time of day, as 2012-06-21 10:00:00. If another column "
                "holds it, name that with --columns time=NAME.",
            )
        stamps = pd.DataFrame(split, columns=list(Stamp._fields)).take(codes).set_axis(text.index)
        if date_column:
            stamps["date"] = stamps["date"].where(stamps["date"] != "", sheet.names(date_column)[text.index])
            if (blank := stamps["date"] == "").any():
                raise sheet.fault(blank.idxmax(), date_column, "is not a date. Give every fill its date.")
        return stamps.astype({"time": np.int64})

    def _dates(self, texts: "pd.Series[str]", column: str) -> dict[str, dt.date]:
        orders = [self._order] if self._order else DATE_ORDERS
        tried = {order: {text: read_date(text, order) for text in texts.unique()} for order in orders}
        whole = {
            order: {text: date for text, date in dates.items() if date}
            for order, dates in tried.items()
            if None not in dates.values()
        }
        if not whole:
            likeliest = min(tried.values(), key=lambda dates: list(dates.values()).count(None))
            row = texts.map(likeliest).isna().idxmax()
            raise self._sheet.fault(row, column, "has no date that reads like the others. Write YYYY-MM-DD.")
        readings = list(whole.values())
        if len(whole) == 2 and readings[0] == readings[1]:
            return readings[0]
        fitting = [order for order, dates in whole.items() if any(d in self._stored for d in dates.values())]
        if len(whole) == 2 and len(fitting) != 1:
            text = next(text for text in readings[0] if readings[0][text] != readings[1][text])
            raise InputError(
                f"The log's date {text!r:.40} could be {readings[0][text]} or {readings[1][text]}, and the "
                "stored days do not settle it. Give --date-order month-first or --date-order day-first."
            )
        order = fitting[0] if len(whole) == 2 else next(iter(whole))
        if not self._order:
            why = "only that gives stored days" if len(whole) == 2 else "only that gives real dates"
            self.notes.append(f"Dates are {order.replace('_', ' ')}: {why}.")
        self._order = order
        return whole[order]

    def _only_date(self, row: object, column: str) -> dt.date:
        if self._options.date:
            return self._options.date
        if len(self._stored) != 1:
            raise self._sheet.fault(row, column, "has no date. Give it with --date, as --date 2012-06-21.")
        (date,) = self._stored
        self.notes.append(f"Times have no date, and are taken to be on the only stored day, {date}.")
        return date

    def _in_utc(self, local: "pd.Series[int]", zone: str, column: str) -> Ints:
        in_name = _ZONE_IN_A_NAME.search(column)
        assumed = self._sheet.timezone or (in_name and name_zone(in_name[1])) or self._options.timezone
        if not zone and not assumed:
            raise self._sheet.fault(
                local.index[0],
                column,
                "does not say its time zone. Give the zone of the log's clock, as --timezone "
                "America/New_York or --timezone UTC.",
            )
        self.notes.append("Times carry their own zone." if zone else f"Times are in {assumed}.")
        name = zone or str(assumed)
        try:
            clock = dt.datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise self._sheet.fault(local.index[0], column, "names an unknown zone. Correct it.") from None
        naive = pd.DatetimeIndex(local.to_numpy().astype("datetime64[ns]"))
        placed = naive.tz_localize(clock, ambiguous="NaT", nonexistent="NaT")
        if placed.hasnans:
            raise self._sheet.fault(
                local.index[placed.isna()][0],
                column,
                f"falls in the hour when clocks change in {name}. Write it with its offset, as -04:00.",
            )
        return np.asarray(placed.tz_convert(None)).astype(np.int64)


def resolution(times: Ints) -> int:
    """The step of the log's clock, in nanoseconds. A few round times do not prove a step of a minute."""
    steps = [60 * SECOND] * (len(np.unique(times)) >= 5) + [SECOND, 10**6, 10**3]
    return next((step for step in steps if not (times % step).any()), 1)
