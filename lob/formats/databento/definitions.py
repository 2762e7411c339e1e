"""Ticks, multipliers and currencies from files of the definition schema."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from lob.base.errors import InputError
from lob.formats.common.sources import Source
from lob.formats.databento.binary import read_dbn_definitions
from lob.formats.databento.records import NANO, UNDEFINED_PRICE
from lob.formats.databento.tables import read_rows

_TICK, _TICK_VALUE = "min_price_increment", "min_price_increment_amount"
_DISPLAY, _SIZE = "display_factor", "unit_of_measure_qty"
_FIELDS = ("instrument_id", "raw_symbol", "currency", "instrument_class", _TICK, _TICK_VALUE, _DISPLAY, _SIZE)
_SPREADS = ("S", "T", "M")
# A price is in the currency, or else in cents or percent, for each unit of the contract's size.
_QUOTING = (1, 0.01)


@dataclass(frozen=True)
class Definition:
    """A multiplier is `confirmed` where the tick's value and the contract's size agree on it."""

    symbol: str
    price_step: float | None
    multiplier: float | None
    confirmed: bool
    currency: str | None
    is_spread: bool


@dataclass
class Definitions:
    _by_symbol: dict[str, Definition] = field(default_factory=dict)
    _symbols: dict[int, set[str]] = field(default_factory=dict)

    def read(self, source: Source) -> None:
        try:
            for row in _rows(source):
                definition = _definition(row)
                self._by_symbol[definition.symbol] = definition
                self._symbols.setdefault(int(float(row["instrument_id"])), set()).add(definition.symbol)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError, pa.ArrowException) as error:
            raise InputError(
                f"{source.name} is not a whole file of definitions ({error!r:.100}). Download it again, or "
                "leave it out and give --multiplier."
            ) from None

    def find(self, symbol: str | None, instrument: int) -> Definition | None:
        """By symbol; else by id, unless that has stood for several instruments."""
        if symbol in self._by_symbol:
            return self._by_symbol[symbol]
        symbols = self._symbols.get(instrument, set())
        return self._by_symbol[next(iter(symbols))] if len(symbols) == 1 else None


def _rows(source: Source) -> Iterator[Mapping[str, Any]]:
    if source.head(3) == b"DBN":
        with source.open() as stream:
            for record in read_dbn_definitions(source.name, stream):
                yield {name: getattr(record, name) for name in _FIELDS}
        return
    places: dict[int, str] = {}

    def choose(titles: list[str]) -> dict[int, Any]:
        places.update(
            (at, name) for at, title in enumerate(titles) if (name := title.strip().lower()) in _FIELDS
        )
        return dict.fromkeys(places, pa.string())

    for rows in read_rows(source, choose, lambda warning: None):
        yield from pa.table({places[at]: cells for at, cells in rows.parse(slice(None)).items()}).to_pylist()


def _definition(row: Mapping[str, Any]) -> Definition:
    numbers = {name: float(str(row.get(name) or "nan").replace(",", ".")) for name in _FIELDS[4:]}
    known = {name: number for name, number in numbers.items() if 0 < number < float(UNDEFINED_PRICE)}
    # No tick is a whole 100 or more, and none is finer than 1e-7. Older files left the last two unscaled.
    fixed = known.get(_TICK, 0) >= 100 or known.get(_SIZE, 0) >= NANO
    tick, value = (known.get(name, 0) / (NANO if fixed else 1) for name in (_TICK, _TICK_VALUE))
    display = known.get(_DISPLAY, 1) / (NANO if known.get(_DISPLAY, 1) > 1 else 1)
    size = known.get(_SIZE, 0) / (NANO if known.get(_SIZE, 0) >= NANO or fixed else 1)
    implied = [value / display / tick, value / tick] if tick and value else []
    agreed = [
        size * unit for each in implied for unit in _QUOTING if math.isclose(each, size * unit, rel_tol=0.01)
    ]
    multiplier = next(iter([*agreed, size or next(iter(implied), 0)]))
    currency = str(row.get("currency") or "").strip().upper()
    return Definition(
        str(row["raw_symbol"]).strip().upper(),
        tick or None,
        float(f"{multiplier:.12g}") or None,
        bool(agreed),
        currency if currency.isalnum() else None,
        str(row.get("instrument_class")) in _SPREADS,
    )
