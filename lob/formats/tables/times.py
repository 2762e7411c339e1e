"""A table's times as UTC nanoseconds, however they are written."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Floats, Ints
from lob.base.errors import InputError
from lob.day import DAY, SECOND
from lob.formats.tables.batch import Batch, fold_title
from lob.formats.tables.layout import Layout
from lob.spellings import parse_date

EARLIEST, LATEST = 631_152_000 * SECOND, 4_102_444_800 * SECOND  # 1990 and 2100
_UNITS = {"seconds": SECOND, "milliseconds": 10**6, "microseconds": 1000, "nanoseconds": 1}
_HOUR = 3600 * SECOND
_SPREADSHEET_1990 = 32_874
_EPOCH = dt.date(1970, 1, 1)
_MOMENT = (
    r"^(?:(?P<date>.*?\d)(?:[TtD_-]|,?\s+))??(?P<hours>\d\d?):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?\s*(?P<half>[AaPp][Mm])?"
    r"\s*(?P<zone>[Zz]|UTC|GMT|(?P<sign>[+-])(?P<east>\d\d):?(?P<past>\d\d)?)?$"
)
_COMPACT = r"^(\d{8})(\d\d)(\d\d)(\d\d)(\d*)$"
_NOT_A_TIME = (
    "which is not a time. Write times as 2025-06-05 09:30:00.25, or as seconds, milliseconds, microseconds "
    'or nanoseconds since 1970. To use another column, give --columns with time = "TITLE".'
)


@dataclass
class Clock:
    """Reads one table's times. `date` serves rows that have none. `reading` says what was found."""

    layout: Layout
    timezone: str | None
    date: dt.date | None = None
    reading: str = ""

    def read(self, batch: Batch) -> Ints:
        title = self.layout.time
        cells = batch.cells(title)
        batch.require(title, np.asarray(cells.is_valid()), "but each row needs a time. Correct or remove it.")
        if pa.types.is_timestamp(cells.type):
            fine = pa.timestamp("ns", cells.type.tz)
            times = np.asarray(
                batch.convert(title, cells, lambda cells: cells.cast(fine).view("int64"), "a time")
            )
            self.reading = "with its zone"
            times = times if cells.type.tz else self._in_utc(batch, times)
        elif pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            times = self._from_numbers(batch, cells)
        else:
            texts = batch.texts(title)
            is_text = ":" in (texts[0].as_py() or "")
            times = self._from_text(batch, texts) if is_text else self._from_numbers(batch, texts)
        batch.require(title, (times > EARLIEST) & (times < LATEST), _NOT_A_TIME)
        return times

    def _from_numbers(self, batch: Batch, cells: pa.Array) -> Ints:
        title = self.layout.time
        try:
            values: Ints | Floats = np.asarray(cells.cast(pa.int64()))
        except pa.ArrowException:
            if pa.types.is_string(cells.type):
                short = pc.match_substring_regex(cells, r"^\d[.,]?\d{0,7}[Ee]\+?\d+$").fill_null(False)
                if pc.all(short).as_py():
                    batch.refuse(
                        title, 0, "which a spreadsheet has rounded. Use the file as it was recorded."
                    )
            values = batch.numbers(title)
        batch.require(title, (values >= 0) & (values < 9e18), _NOT_A_TIME)
        typical = float(np.median(values[:99]))
        if typical <= 86_400:
            batch.require(title, values <= 86_400, _NOT_A_TIME)
            if typical > _SPREADSHEET_1990 and 0 < np.ptp(values) < 1:
                batch.refuse(title, 0, "a spreadsheet's count of days. Format the column as a date and time.")
            clock = np.rint(values * float(SECOND)).astype(np.int64)
            return self._in_utc(batch, self._with_dates(batch, clock))
        if 1.99e13 < typical < 2.1e13 or 1.99e16 < typical < 2.1e16:
            digits = pa.array(values.astype(np.int64)).cast(pa.string())
            return self._from_text(batch, pc.replace_substring_regex(digits, _COMPACT, r"\1 \2:\3:\4.\50"))
        for name, unit in _UNITS.items():
            if EARLIEST < typical * unit < LATEST:
                batch.require(title, values < LATEST // unit, _NOT_A_TIME)
                self.reading = f"{name} since 1970"
                if values.dtype == np.int64:
                    return values.astype(np.int64) * unit
                return np.rint(values * (unit / 1000)).astype(np.int64) * 1000  # a float holds microseconds
        batch.refuse(title, 0, _NOT_A_TIME)

    def _from_text(self, batch: Batch, texts: pa.Array) -> Ints:
        title = self.layout.time
        parts = pc.extract_regex(texts, _MOMENT)
        batch.require(title, np.asarray(parts.is_valid()), _NOT_A_TIME)

        def number(name: str) -> Ints:
            pad = pc.utf8_rpad if name == "fraction" else pc.utf8_lpad
            return np.asarray(pad(parts.field(name), 9, "0").cast(pa.int64()))

        def has(name: str, pattern: str = ".") -> Ints:
            return np.asarray(pc.match_substring_regex(parts.field(name), pattern))

        hours, minutes, seconds = number("hours"), number("minutes"), number("seconds")
        batch.require(title, (hours < 24) & (minutes < 60) & (seconds < 61), _NOT_A_TIME)
        hours = np.where(has("half"), hours % 12 + 12 * has("half", "[Pp]"), hours)
        clock = (3600 * hours + 60 * minutes + seconds) * SECOND + number("fraction")
        if self.layout.milliseconds and not has("fraction").any():
            clock += (np.nan_to_num(batch.numbers(self.layout.milliseconds)).clip(0, 999) * 10**6).astype(int)
        dated = has("date").any()
        local = (
            clock + self._days(batch, title, parts.field("date")) if dated else self._with_dates(batch, clock)
        )
        if not (zoned := has("zone")).any():
            return self._in_utc(batch, local)
        batch.require(title, zoned > 0, "which has no offset, though other rows have. Correct that row.")
        self.reading = "with its offset"
        east = (3600 * number("east") + 60 * number("past")) * np.where(has("sign", "-"), -SECOND, SECOND)
        return np.asarray(local - east)

    def _with_dates(self, batch: Batch, clock: Ints) -> Ints:
        if (title := self.layout.date) is None:
            if self.date is None:
                batch.refuse(self.layout.time, 0, "which has no date. Give --date, or add a date column.")
            return self._without_midnights(batch, clock + _start_of(self.date))
        days = self._days(batch, title, pc.replace_substring_regex(batch.texts(title), "[ T]00:00:00.*", ""))
        if fold_title(title).startswith("trading"):
            # A night session is dated by the next weekday.
            eve = np.busday_offset((days // DAY).astype("M8[D]"), -1, "forward").astype(np.int64) * DAY
            is_night = self.timezone in ("Asia/Shanghai", "PRC")
            days = np.select(
                [is_night & (clock > 18 * _HOUR), is_night & (clock < 3 * _HOUR)], [eve, eve + DAY], days
            )
        return self._without_midnights(batch, clock + days)

    def _without_midnights(self, batch: Batch, local: Ints) -> Ints:
        """Rows that run past midnight under one date would be sorted with their evening last."""
        steps = np.diff(local, prepend=local[0])
        if not ((steps < -SECOND) & (steps > -6 * _HOUR)).any():
            fault = "hours before the row above, under the same date. Give each row its calendar date."
            batch.require(self.layout.time, steps > -6 * _HOUR, fault)
        return local

    def _days(self, batch: Batch, title: str, texts: pa.Array) -> Ints:
        coded = texts.fill_null("").dictionary_encode()
        codes, form = np.asarray(coded.indices), self.layout.date_format
        starts = []
        for code, text in enumerate(coded.dictionary.to_pylist()):
            try:
                starts.append(
                    _start_of(dt.datetime.strptime(text, form).date() if form else parse_date(text))
                )
            except ValueError as error:
                advice = "" if form else ' Or give --columns with a date_format, such as "%d/%m/%Y".'
                row = int((codes == code).argmax())
                batch.refuse(title, row, f"and {str(error).rstrip('.')}.{advice}")
        return np.array(starts, np.int64).take(codes)

    def _in_utc(self, batch: Batch, local: Ints) -> Ints:
        import pandas as pd

        if self.timezone is None:
            batch.refuse(
                self.layout.time,
                0,
                "which does not say its time zone. Give --timezone, such as Asia/Shanghai or UTC.",
            )
        self.reading = f"in {self.timezone}"
        batch.require(self.layout.time, (local > EARLIEST) & (local < LATEST), _NOT_A_TIME)
        moments = pd.DatetimeIndex(local.astype("M8[ns]"))
        zoned = moments.tz_localize(self.timezone, ambiguous="NaT", nonexistent="NaT")
        batch.require(
            self.layout.time,
            np.asarray(zoned.notna()),
            f"when the clocks of {self.timezone} changed. Save the times in UTC, or with their offsets.",
        )
        return np.asarray(zoned.tz_convert(None).to_numpy().view(np.int64))


def _start_of(date: dt.date) -> int:
    if not 1990 <= date.year < 2100:
        raise InputError(f"{date} is not between 1990 and 2099. Write dates as YYYY-MM-DD.")
    return (date - _EPOCH).days * DAY
