"""A name stands for one instrument. Another that would take it is stored as SYMBOL@VENUE."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lob.day import Day
from lob.instrument import Instrument
from lob.spellings import parse_symbol
from lob.store.layout import files_by_date, folder_of, path_of
from lob.store.staging import stored_day

# LOBSTER and ITCH name no venue, since they have only the one.
_NASDAQ, _UNNAMED = "XNAS", "OTHER"


class Names:
    """Who holds each name: in the store, and then among the days of this ingest."""

    def __init__(self, root: Path, arriving: list[Day]) -> None:
        self._root, self._arriving = root, {day.symbol for day in arriving}
        self._holders: dict[str, Instrument | None] = {}
        self.warnings: list[str] = []

    def settle(self, day: Day) -> Day:
        """The day under its proper name, with the multiplier and currency that were given for it before."""
        instrument, name = day.instrument, day.symbol
        stored = stored_day(path_of(self._root, day))
        # The first release did not record venues.
        if stored and stored.digest == day.digest and stored.instrument.venue in ("", instrument.venue):
            return day
        if "@" not in name:
            name = self._name_for(instrument)
        holder = self._holder(name) or instrument
        if instrument.multiplier is None and holder.multiplier is not None:
            currency = holder.currency or instrument.currency
            instrument = replace(
                instrument, multiplier=holder.multiplier, currency=currency, unit=holder.unit
            )
        instrument = replace(instrument, currency=instrument.currency or holder.currency)
        self._holders[name] = instrument
        return replace(day, symbol=name, instrument=instrument)

    def _name_for(self, instrument: Instrument) -> str:
        plain, holder = instrument.symbol, self._holder(instrument.symbol)
        if holder and _are_one(holder, instrument):
            return plain
        qualified = parse_symbol(f"{plain}@{_venue(instrument) or _UNNAMED}")
        if holder:
            kind = "a US stock" if holder.is_us_stock else "another instrument"
            place = f" on {_venue(holder)}" * bool(_venue(holder))
            self.warnings.append(
                f"{plain} is the name of {kind}{place}, so this data is stored as {qualified}."
            )
        return qualified if holder or qualified in self._arriving or self._holder(qualified) else plain

    def _holder(self, name: str) -> Instrument | None:
        if name not in self._holders:
            self._holders[name] = next((day.instrument for day in days_of(self._root, name)), None)
        return self._holders[name]


def days_of(root: Path, name: str) -> Iterator[Day]:
    """The sound stored days of a name, from the latest back."""
    for paths in reversed(files_by_date(folder_of(root, name)).values()):
        yield from filter(None, map(stored_day, paths))


def _venue(instrument: Instrument) -> str:
    return instrument.venue or _NASDAQ * instrument.is_us_stock


def _are_one(one: Instrument, other: Instrument) -> bool:
    venues = {_venue(one), _venue(other)} - {""}
    return one.is_us_stock == other.is_us_stock and len(venues) <= 1
