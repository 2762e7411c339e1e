"""Read written times as nanoseconds since 1970, guessing neither a zone nor a date."""

import datetime as dt
import functools
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lob.base.arrays import Bools, Floats, Ints
from lob.day import DAY, EARLIEST, LATEST, SECOND
from lob.spellings import parse_date
from lob.tables.columns import InputColumn, matches
from lob.tables.numbers import read_numbers

DATE_ORDERS = ("month_first", "day_first")

_EPOCH, _SPREADSHEET_EPOCH = dt.date(1970, 1, 1), dt.date(1899, 12, 30)
_SPREADSHEET_1990 = 32_874
_UNITS = {SECOND: "seconds", 10**6: "milliseconds", 1000: "microseconds", 1: "nanoseconds"}
# The years from 1990 to 2100 overlap in no two units, so an epoch's size tells its unit.
_EPOCH_BOUNDS = np.array([bound // unit for unit in _UNITS for bound in (EARLIEST, LATEST)])
_UNIT_BETWEEN_BOUNDS = np.array([0, *(each for unit in _UNITS for each in (unit, 0))])

_NUMBER = r"^\+?(?:\d+|\d{1,3}(?:[,.'\p{Zs}]\d{3})+|[.,]\d+)(?:[.,]\d*)?(?:[eE][+-]?\d+)?$"
_ROUNDED_NUMBER = r"^\d[.,]?\d{0,7}[Ee]\+?\d+$"
_ISO = r"^(19[7-9]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_AFTER_DATE = r"(?:[TD]|[\s,;_-]+)"  # kdb+ writes a D
# A region begins with a capital, or America/Chicago would be AM in erica/Chicago.
_ZONE = r"Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|[A-Z]{2,5}|(?-i:[A-Z])[A-Z]*(?:/[\w+-]+)+"
_WITH_COLONS = (
    rf"(?i)^(?:(?P<date>.*?\d){_AFTER_DATE})??(?P<hours>\d\d?):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)(?:[.,:](?P<fraction>\d{1,9})\d*)?)?"
    rf"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>{_ZONE})?$"
)
_COMPACT_DATE = rf"(?:((?:19|20)\d{{6}})|(.{{6,}}?\d){_AFTER_DATE})"
_COMPACT_CLOCK = rf"(\d\d?)(\d\d)(\d\d)((?:[.,]\d+)?\s*(?:[AP]\.?M\.?)?\s*(?:{_ZONE})?)"
_ZONE_IN_A_TITLE = re.compile(r"[\s(\[_](UTC(?:[+-]\d\d?(?::?\d\d)?)?|GMT|E[SD]?T)[)\]]?$", re.IGNORECASE)
# People write EST all year. Other abbreviations, such as CST and IST, name several zones.
_ABBREVIATIONS = dict.fromkeys(("Z", "UTC", "GMT"), "UTC") | dict.fromkeys(("ET", "EST", "EDT"), "US/Eastern")


@dataclass(frozen=True, kw_only=True)
class TimeConventions:
    """What differs between kinds of table: the spellings that could be misread, and the remedies.

    Attributes:
        bare_clocks: Whether 93000 may be 09:30:00, and 0.4 or 45299.4 a spreadsheet's count of days. That
            takes the whole column to tell. Otherwise such a number is seconds after midnight.
        short_years: Whether 1/8/24 is read, with its year last. It could also be first.
        mixed_rows: Whether a row with no date or no clear zone may stand among rows that have one.
        exact_epochs: Whether 1704726000.123456789 keeps every digit. Otherwise it is taken for a float,
            which holds only microseconds.
        column_advice: How to name another column of times.
        date_advice: How to say in which order a date is written.
    """

    bare_clocks: bool
    short_years: bool
    mixed_rows: bool
    exact_epochs: bool
    column_advice: str
    date_advice: str


class _Stamps(NamedTuple):
    """Times taken apart. `clock` is nanoseconds after midnight. A date or zone not written is ""."""

    date: pa.Array
    clock: Ints
    zone: pa.Array


@dataclass
class TimeReader:
    """Reads one table's times, in as many pieces as it comes.

    `timezone` and `date` serve the times that have none. `date_format` is for strptime. `date_order`, one
    of DATE_ORDERS, is kept once a date has shown it, and `stored_dates` may settle it.

    Afterwards `spelling` says in a few words how the times were written, and `notes` what was decided.
    """

    conventions: TimeConventions
    timezone: str | None
    date: dt.date | None = None
    date_format: str | None = None
    date_order: str | None = None
    stored_dates: Collection[dt.date] = ()
    spelling: str = ""
    notes: list[str] = field(default_factory=list)

    def read(
        self, times: InputColumn, dates: InputColumn | None = None, milliseconds: InputColumn | None = None
    ) -> Ints:
        """The other two columns serve times that have no date, and no fraction of a second."""
        if not len(times):
            return np.zeros(0, np.int64)
        times.require(np.asarray(times.cells.is_valid()), "is not a time. Correct or remove that row.")
        if pa.types.is_timestamp(times.cells.type):
            return self._from_datetimes(times)
        if milliseconds is None and not self.date_format and (iso := self._from_iso(times)) is not None:
            return iso
        numbers = self._bare_numbers(times)
        units = _UNIT_BETWEEN_BOUNDS[np.searchsorted(_EPOCH_BOUNDS, numbers, side="right")]
        is_epoch = units > 0
        if is_epoch.all():
            return self._from_epochs(times, numbers, units)
        if not self.conventions.mixed_rows:
            times.require(is_epoch == (is_epoch.mean() >= 0.5), self._not_a_time)
        if self._counts_seconds(times, numbers, dates):
            blank = pa.repeat("", len(times))
            return self._place(times, dates, _Stamps(blank, np.rint(numbers * 1e9).astype(np.int64), blank))
        instants, written = np.zeros(len(times), np.int64), ~is_epoch
        rest, dates = times.take(written), None if dates is None else dates.take(written)
        stamps = self._split(rest, numbers[written], dates is not None or self.date is not None, milliseconds)
        instants[written] = self._place(rest, dates, stamps)
        if is_epoch.any():
            instants[is_epoch] = self._from_epochs(times.take(is_epoch), numbers[is_epoch], units[is_epoch])
        return instants

    def add_dates(self, times: InputColumn, dates: InputColumn | None, clock: Ints, midnights: Ints) -> Ints:
        """Times of day on the dates that were given apart from them. A subclass may know better."""
        return midnights + clock

    @property
    def _not_a_time(self) -> str:
        return (
            "is not a time. Write it with its time of day, as 2025-06-05 09:30:00.25, or as seconds, "
            f"milliseconds, microseconds or nanoseconds since 1970. {self.conventions.column_advice}"
        )

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _note_own_zone(self, spelling: str) -> None:
        self.spelling = spelling
        self._note("Times carry their own zone.")

    def _from_datetimes(self, times: InputColumn) -> Ints:
        zone = times.cells.type.tz
        clock = np.asarray(
            times.convert(times.cells, pa.timestamp("ns", zone), self._not_a_time).view("int64")
        )
        require_recent(times, clock)
        if not zone:
            return self._in_utc(times, clock, "")
        self._note_own_zone("with its zone")
        return clock

    def _from_iso(self, times: InputColumn) -> Ints | None:
        """The commonest spelling, twenty times as fast. None unless the whole column is written so."""
        if not pa.types.is_string(times.cells.type):
            return None
        for zone, ending in (("UTC", r"(Z|[+-]\d\d:\d\d)$"), ("", "$")):
            if all(matches(cells, _ISO + ending).all() for cells in (times.cells[:1], times.cells)):
                with suppress(pa.ArrowInvalid):
                    clock = times.cells.cast(pa.timestamp("ns", zone or None)).view("int64")
                    return self._in_utc(times, np.asarray(clock), zone)
        return None

    def _bare_numbers(self, times: InputColumn) -> Ints | Floats:
        """Whole numbers if all are. NaN where a cell is not just a number."""
        is_typed = pa.types.is_integer(times.cells.type) or pa.types.is_floating(times.cells.type)
        if is_typed or times.texts[0].as_py().isdigit():
            with suppress(pa.ArrowException):
                return np.asarray((times.cells if is_typed else times.texts).cast(pa.int64()))
        if is_typed:
            return read_numbers(times)
        numbers, is_number = np.full(len(times), np.nan), matches(times.texts, _NUMBER)
        if is_number.any():
            # Among floats that were written in full, a few are short by chance.
            rounded = matches(times.texts, _ROUNDED_NUMBER)
            if self.conventions.exact_epochs or rounded.all():
                times.require(
                    ~rounded,
                    "is a number that a spreadsheet has rounded, so its time of day is lost. Use the file as "
                    "it was recorded.",
                )
            numbers[is_number] = read_numbers(times.take(is_number))
        return numbers

    def _from_epochs(self, times: InputColumn, numbers: Ints | Floats, units: Ints) -> Ints:
        self._note_own_zone(f"{_UNITS[int(units[0])]} since 1970")
        if numbers.dtype == np.int64:
            return np.asarray(numbers * units, np.int64)
        instants = np.rint(numbers * (units / 1000)).astype(np.int64) * 1000
        if self.conventions.exact_epochs:
            parts = pc.extract_regex(times.texts, r"^(?P<whole>\d+)(?:[.,](?P<fraction>\d{1,9})\d*)?$")
            exact = _digits(parts, "whole") * units + _digits(parts, "fraction") * units // SECOND
            instants = np.where(np.asarray(parts.is_valid()), exact, instants)
        return instants

    def _counts_seconds(self, times: InputColumn, numbers: Ints | Floats, dates: InputColumn | None) -> bool:
        """Whether the numbers are seconds after midnight."""
        if self.conventions.bare_clocks:
            # 35000 could be 03:50:00, but a column of such clocks would have a leading zero or pass 08:64.
            is_dated = dates is not None or self.date is not None
            is_small = is_dated and (numbers < 86_400).all()
            return bool(is_small and matches(times.texts, r"^[1-9]\d{0,4}(\.\d+)?$").all())
        in_a_day = (numbers >= 0) & (numbers <= 86_400)
        if in_a_day[:99].mean() < 0.5:
            return False
        times.require(in_a_day, self._not_a_time)
        if np.median(numbers[:99]) > _SPREADSHEET_1990 and 0 < np.ptp(numbers) < 1:
            times.refuse(0, "is a spreadsheet's count of days. Format the column as a date and time.")
        return True

    def _split(
        self, times: InputColumn, numbers: Ints | Floats, is_dated: bool, milliseconds: InputColumn | None
    ) -> _Stamps:
        """`is_dated` says that the date is known from elsewhere."""
        conventions, extra = self.conventions, np.zeros(len(times), np.int64)
        is_whole = numbers.dtype == np.int64 or not (conventions.exact_epochs or (numbers % 1).any())
        if is_whole and ((numbers > 1e13) & (numbers < 1e17)).all():
            # 20240108100001, which three more digits give to the millisecond.
            stamps, thousandths = np.divmod(numbers.astype(np.int64), np.where(numbers > 1e16, 1000, 1))
            times, extra = replace(times, cells=pa.array(stamps)), thousandths * 10**6
        elif conventions.bare_clocks:
            times, extra = _without_day_counts(times, numbers, is_dated)
        distinct, places = times.distinct()
        parts = pc.extract_regex(distinct.cells, _WITH_COLONS)
        if parts.null_count:
            colons = _with_colons(distinct.cells, needs_date=not (is_dated and conventions.bare_clocks))
            parts = pc.extract_regex(pc.if_else(parts.is_valid(), distinct.cells, colons), _WITH_COLONS)
        hours, minutes, seconds = (_digits(parts, name) for name in ("hours", "minutes", "seconds"))
        morning, afternoon = (matches(parts.field("half"), half) for half in ("[Aa]", "[Pp]"))
        in_range = (hours <= np.where(morning, 12, 23)) & (minutes <= 59) & (seconds <= 60)
        distinct.require(np.asarray(parts.is_valid()) & in_range, self._not_a_time)
        hours = np.where(morning | afternoon, hours % 12 + 12 * afternoon, hours)
        clock = (3600 * hours + 60 * minutes + seconds) * SECOND + _digits(parts, "fraction")
        if milliseconds is not None and not (extra.any() or _is_written(parts.field("fraction")).any()):
            extra += (np.nan_to_num(read_numbers(milliseconds)).clip(0, 999) * 10**6).astype(np.int64)
        return _Stamps(
            parts.field("date").take(places), clock[places] + extra, parts.field("zone").take(places)
        )

    def _place(self, times: InputColumn, dates: InputColumn | None, stamps: _Stamps) -> Ints:
        """Give each time its date and its zone."""
        has_date = _is_written(stamps.date)
        if has_date.any() and not self.conventions.mixed_rows:
            times.require(has_date, "has no date, though other rows have. Correct that row.")
        written, midnights = replace(times, cells=stamps.date), np.zeros(len(times), np.int64)
        if dates is not None and not has_date.all():
            written = replace(dates, cells=pc.if_else(has_date, stamps.date, dates.texts))
            written.require(_is_written(written.cells), "is not a date. Give every row its date.")
        is_known = _is_written(written.cells)
        if is_known.any():
            midnights[is_known] = self._midnights(written.take(is_known))
        if not is_known.all():
            midnights[~is_known] = _midnight(self._only_date(times.take(~is_known)))
        clock = stamps.clock
        local = midnights + clock if has_date.any() else self.add_dates(times, dates, clock, midnights)

        words, places = replace(times, cells=stamps.zone).words()
        zones = np.array([_name_zone(word) for word in words])
        if any(words) and not self.conventions.mixed_rows:
            times.require(
                (zones != "")[places],
                "has no offset, though other rows have, or a zone's initials that could mean several. Write "
                "every time with its offset, as -04:00, or none with a zone.",
            )
        for zone in np.unique(zones):
            rows = (zones == zone)[places]
            local[rows] = self._in_utc(times.take(rows), local[rows], str(zone))
        return local

    def _only_date(self, times: InputColumn) -> dt.date:
        if self.date and _is_plausible(self.date):
            return self.date
        if self.date or len(self.stored_dates) != 1:
            times.refuse(0, "has no date. Give --date, as --date 2012-06-21, or add a column of dates.")
        (date,) = self.stored_dates
        self._note(f"Times have no date, and are taken to be on the only stored day, {date}.")
        return date

    def _midnights(self, dates: InputColumn) -> Ints:
        distinct, places = dates.distinct()
        texts = [re.sub(r"[T ]00:00(:00.*)?$", "", text) for text in distinct.cells.to_pylist()]
        if self.date_format:
            found = [_read_formatted_date(text, self.date_format) for text in texts]
            problem = f"has no date like {self.date_format!r:.40}. Correct the row, or date_format."
        else:
            found = self._in_one_order(distinct, texts)
            problem = (
                f"has no date that reads like the others. Write YYYY-MM-DD. {self.conventions.date_advice}"
            )
        distinct.require(np.array([date is not None for date in found]), problem)
        return np.array([_midnight(date) for date in found if date], np.int64).take(places)

    def _in_one_order(self, dates: InputColumn, texts: Sequence[str]) -> list[dt.date | None]:
        """All month first, or all day first. None stands for a date that the likelier order cannot read."""
        readings = {
            order: [_read_date(text, order, self.conventions.short_years) for text in texts]
            for order in ([self.date_order] if self.date_order else DATE_ORDERS)
        }
        possible = [order for order, found in readings.items() if None not in found]
        if self.date_order or not possible:
            return min(readings.values(), key=lambda found: found.count(None))
        month_first, day_first = readings.values()
        if month_first == day_first:
            return month_first
        evidence = "real dates"
        if len(possible) > 1:
            evidence = "stored days"
            possible = [order for order in possible if any(d in self.stored_dates for d in readings[order])]
        if len(possible) != 1:
            place = next(place for place, date in enumerate(month_first) if date != day_first[place])
            unsettled = ", and the stored days do not settle it" if self.stored_dates else ""
            dates.refuse(
                place,
                f"could be {month_first[place]} or {day_first[place]}{unsettled}. "
                f"{self.conventions.date_advice}",
            )
        (self.date_order,) = possible
        self._note(f"Dates are {self.date_order.replace('_', ' ')}: only that gives {evidence}.")
        return readings[self.date_order]

    def _in_utc(self, times: InputColumn, local: Ints, zone: str) -> Ints:
        """`zone` is the one that these times name, or "". Then their title may name one, as Time (UTC)."""
        if zone:
            self._note_own_zone("with its offset")
        else:
            in_title = _ZONE_IN_A_TITLE.search(times.title)
            zone = _name_zone(in_title[1]) if in_title else self.timezone or ""
            if not zone:
                times.refuse(
                    0, "does not say its time zone. Give --timezone, such as America/New_York or UTC."
                )
            self.spelling = f"in {zone}"
            self._note(f"Times are in {zone}.")
        if zone == "UTC":
            return local
        try:
            rules = dt.datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            times.refuse(0, "names an unknown zone. Correct it.")
        import pandas as pd

        placed = pd.DatetimeIndex(local.astype("M8[ns]")).tz_localize(
            rules, ambiguous="NaT", nonexistent="NaT"
        )
        times.require(
            np.asarray(placed.notna()),
            f"is skipped or repeated by the clocks of {zone}. Where clocks change, write times in UTC or "
            "with their offset, as -04:00.",
        )
        return np.asarray(placed.tz_convert(None)).astype(np.int64)


def require_recent(times: InputColumn, instants: Ints) -> None:
    is_recent = (instants > EARLIEST) & (instants < LATEST)
    times.require(is_recent, "is not a time between 1990 and 2099. Correct or remove that row.")


def _without_day_counts(
    times: InputColumn, numbers: Ints | Floats, is_dated: bool
) -> tuple[InputColumn, Ints]:
    """Write a spreadsheet's 45299.4 as that day's midnight, and give the nanoseconds after it apart."""
    counts_days = (numbers % 1 > 0) & (numbers < 1 if is_dated else (numbers > 30_000) & (numbers < 75_000))
    fractions, days = np.modf(np.where(counts_days, numbers, 0))
    if counts_days.any():
        midnights = ["00:00" if is_dated else f"{day:.0f} 00:00" for day in days[counts_days].tolist()]
        times = replace(times, cells=pc.replace_with_mask(times.texts, counts_days, pa.array(midnights)))
    # A spreadsheet keeps milliseconds, and the further digits are rounding.
    return times, np.rint(fractions * 86_400_000).astype(np.int64) * 10**6


def _with_colons(texts: pa.Array, needs_date: bool) -> pa.Array:
    """20240108;100001 as 20240108 10:00:01."""
    compact = f"(?i)^{_COMPACT_DATE}{'' if needs_date else '?'}{_COMPACT_CLOCK}$"
    return pc.utf8_ltrim(pc.replace_substring_regex(texts, compact, r"\1\2 \3:\4:\5\6"), " ")


def _digits(parts: pa.StructArray, name: str) -> Ints:
    """One group of a pattern as numbers, 0 where it is missing. A fraction is in billionths."""
    pad = pc.utf8_rpad if name == "fraction" else pc.utf8_lpad
    return np.asarray(pad(parts.field(name).fill_null(""), 9, "0").cast(pa.int64()))


def _is_written(texts: pa.Array) -> Bools:
    return np.asarray(pc.not_equal(texts, ""))


def _name_zone(text: str) -> str:
    """An IANA name, an offset as +0530, or "" for initials that could mean several zones."""
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])(\d\d?):?(\d\d)?", text):
        return f"{offset[1]}{int(offset[2]):02}{offset[3] or '00'}"
    return text if "/" in text else _ABBREVIATIONS.get(text.upper(), "")


@functools.lru_cache(1024)
def _read_date(text: str, order: str, short_years: bool) -> dt.date | None:
    """`order` settles only a date that is all digits and does not begin with its year."""
    text = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", "", text)
    if re.fullmatch(r"[3-7]\d{4}", text):
        return _SPREADSHEET_EPOCH + dt.timedelta(int(text))
    words = re.split(r"[-/.,_\s]+", text)
    if short_years and len(words) == 3 and len(words[0]) < 4 and re.fullmatch(r"\d\d", words[2]):
        words[2] = f"{'19' if words[2] >= '70' else '20'}{words[2]}"
    if len(words) == 3 and len(words[0]) <= 2 and len(words[2]) == 4 and "".join(words).isdigit():
        words = [words[2], *(words[:2] if order == "month_first" else words[1::-1])]
    with suppress(ValueError):
        if _is_plausible(date := parse_date(" ".join(words))):
            return date
    return None


def _read_formatted_date(text: str, form: str) -> dt.date | None:
    with suppress(ValueError, re.error):
        if _is_plausible(date := dt.datetime.strptime(text, form).date()):
            return date
    return None


def _is_plausible(date: dt.date) -> bool:
    return 1970 < date.year < 2200


def _midnight(date: dt.date) -> int:
    return (date - _EPOCH).days * DAY
