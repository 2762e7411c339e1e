"""Put the pieces that an ingest has read into the store: named, joined, and one for each date and depth.

A name stands for one instrument. Another that would take it is stored as SYMBOL@VENUE.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lob.base.errors import InputError
from lob.day import Day
from lob.ingest.pieces import Piece, conflict, have_same_events, join, relabel
from lob.instrument import NASDAQ, Instrument
from lob.spellings import first_few, parse_symbol
from lob.store.catalog import list_symbols
from lob.store.layout import files_by_date, folder_of, path_of, preferred
from lob.store.reader import is_intact
from lob.store.staging import depth_warning, make_durable, publish, stored_day
from lob.store.writer import Draft

_UNKNOWN_VENUE = "OTHER"


class Publisher:
    """Stores one ingest's pieces, and gathers what to tell the user. Use it under the store's lock."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self._root, self._scratch = root, scratch
        self.warnings: list[str] = []
        self.failures: list[str] = []

    def publish(self, pieces: list[Piece]) -> list[Day]:
        """One day for each symbol and date. Where two files conflict, the stored or else the first wins."""
        names, durable = (
            _SymbolNames(self._root, [piece.day for piece in pieces]),
            {piece.path for piece in pieces},
        )
        groups: dict[tuple[str, dt.date, int], list[Piece]] = defaultdict(list)
        # Of several venues that arrive together under one name, Nasdaq keeps it.
        for piece in sorted(
            pieces, key=lambda each: (not each.stored, each.day.instrument.venue not in ("", NASDAQ))
        ):
            day = names.name_day(piece.day)
            own = piece if day == piece.day else relabel(piece, day, self._scratch)
            groups[day.symbol, day.date, day.levels].append(own)
        self.warnings += names.warnings
        depths: dict[tuple[str, dt.date], list[Day]] = defaultdict(list)
        notes: dict[tuple[str, str], list[str]] = defaultdict(list)
        for group in groups.values():
            if (whole := self._joined(group)) is None:
                continue
            try:
                piece = self._store(whole, durable)
            except InputError as error:
                self.failures += [f"{whole.file}: {error}"] * (not whole.fragment)
                continue
            if not all(each.fragment for each in group):
                depths[piece.day.symbol, piece.day.date].append(piece.day)
                for note in piece.notes:
                    notes[piece.file, f"{piece.day.date}: {note}"].append(piece.day.symbol)
        self.warnings += [
            f"{file}, {list_symbols(names, '')} {note}" for (file, note), names in notes.items()
        ]
        days = [preferred(depths[key]) for key in sorted(depths)]
        if texts := [text for day in days if (text := depth_warning(self._root, day))]:
            self.warnings.append(first_few(texts, " "))
        self._check_money(days)
        return days

    def _joined(self, group: list[Piece]) -> Piece | None:
        """One piece of those that agree. A conflicting one is a failure."""
        kept: list[Piece] = []
        for piece in sorted(group, key=lambda piece: piece.fragment):
            if any(piece.day.digest == other.day.digest for other in kept):
                continue
            rival = next((other for other in kept if conflict(other, piece)), None)
            if rival is None:
                kept.append(piece)
            elif piece.named_by_user and rival.named_by_user:
                self.failures.append(
                    f"{rival.file} and {piece.file} have no symbols and hold different books on "
                    f"{piece.day.date}, so neither was stored as {piece.day.symbol}. Put the batch's "
                    "symbology.json beside them, or ingest only the right one."
                )
                return None
            elif not piece.fragment:
                self.failures.append(
                    f"{piece.file}: {rival.file} also holds {piece.day.symbol} {piece.day.date}, with other "
                    "content, and was stored instead. Ingest only one of them."
                )
        return kept[0] if len(kept) == 1 else join(kept, self._scratch)

    def _store(self, piece: Piece, durable: set[Path]) -> Piece:
        """Join the piece to what is stored of its day, or put it in that one's place."""
        if piece.stored:
            return piece
        path = path_of(self._root, piece.day)
        day, replaces = stored_day(path), True
        if day and day.digest != piece.day.digest and is_intact(path, day):
            old = Piece(day, path, piece.file, stored=True)
            is_same = have_same_events(old, piece)
            replaces = not is_same and conflict(old, piece)
            if replaces and piece.fragment:
                return piece
            if not (is_same or replaces):
                piece = self._extended(old, piece)
        elif day is None and piece.fragment:
            return piece
        if not piece.stored:
            draft = Draft(piece.day, piece.path)
            if piece.path not in durable:
                make_durable(draft)
            self.warnings += publish(self._root, draft, replaces)
        return piece

    def _extended(self, old: Piece, new: Piece) -> Piece:
        """What the user has just said of the instrument's money holds for the whole day."""
        whole = join([old, new], self._scratch)
        if whole is old:
            whole = replace(
                old, notes=("it is part of a longer day that is already stored, and that is used.",)
            )
        money = {name: getattr(new.day.instrument, name) for name in ("multiplier", "currency", "unit")}
        day = replace(whole.day, instrument=replace(whole.day.instrument, **money))
        return whole if day == whole.day else relabel(whole, day, self._scratch)

    def _check_money(self, days: list[Day]) -> None:
        for name in dict.fromkeys(day.symbol for day in days if not day.instrument.is_us_stock):
            kinds = {
                (each.multiplier, each.currency, each.timezone)
                for each in (day.instrument for day in _stored_days(self._root, name))
            }
            if len(kinds) > 1:
                self.warnings.append(
                    f"The stored days of {name} differ in their multiplier, currency or time zone. Ingest "
                    "them all with the same options."
                )


class _SymbolNames:
    """Which instrument holds each name: in the store, and then among the days of this ingest."""

    def __init__(self, root: Path, arriving: list[Day]) -> None:
        self._root, self._arriving = root, {day.symbol for day in arriving}
        self._holders: dict[str, Instrument | None] = {}
        self.warnings: list[str] = []

    def name_day(self, day: Day) -> Day:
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
        if holder and _same_instrument(holder, instrument):
            return plain
        qualified = parse_symbol(f"{plain}@{_venue(instrument) or _UNKNOWN_VENUE}")
        if holder:
            kind = "a US stock" if holder.is_us_stock else "another instrument"
            place = f" on {_venue(holder)}" * bool(_venue(holder))
            self.warnings.append(
                f"{plain} is the name of {kind}{place}, so this data is stored as {qualified}."
            )
        return qualified if holder or qualified in self._arriving or self._holder(qualified) else plain

    def _holder(self, name: str) -> Instrument | None:
        if name not in self._holders:
            self._holders[name] = next((day.instrument for day in _stored_days(self._root, name)), None)
        return self._holders[name]


def _stored_days(root: Path, name: str) -> Iterator[Day]:
    """The sound stored days of a name, from the latest back."""
    for paths in reversed(files_by_date(folder_of(root, name)).values()):
        yield from filter(None, map(stored_day, paths))


def _venue(instrument: Instrument) -> str:
    return instrument.venue or NASDAQ * instrument.is_us_stock


def _same_instrument(one: Instrument, other: Instrument) -> bool:
    venues = {_venue(one), _venue(other)} - {""}
    return one.is_us_stock == other.is_us_stock and len(venues) <= 1
