"""Work out which instrument a record is about."""

import re
from dataclasses import replace

from lob.base.errors import InputError
from lob.formats.common.instruments import CONTRACTS, with_options
from lob.formats.common.intake import Intake
from lob.formats.databento.definitions import Definition, Definitions
from lob.formats.databento.records import UNKNOWN, Records
from lob.formats.databento.symbology import Symbology
from lob.formats.databento.venues import instrument_of, is_known
from lob.instrument import Instrument
from lob.spellings import parse_symbol

# As a batch that is split by symbol names its files: xnas-itch-20240305.mbp-10.YHOO.csv.zst.
_SYMBOL_IN_NAME = re.compile(r"\.(?:mbo|mbp-10?)\.([A-Z][A-Z0-9.]*)\.(?:csv|json|dbn)")


class Naming:
    def __init__(self, symbology: Symbology, definitions: Definitions, intake: Intake) -> None:
        self._symbology, self._definitions, self._intake = symbology, definitions, intake
        self.by_id: set[int] = set()

    def symbol(self, records: Records, row: int, instant: int, filename: str) -> str:
        """From the file, the map beside it, definitions, its name, `--symbols`, or else the id."""
        number = int(records.fields["instrument_id"][row])
        definition, in_name = self._definitions.find(None, number), _SYMBOL_IN_NAME.search(filename)
        name = (
            (records.symbol_of(row) or "").strip()
            or self._symbology.symbol(number, instant)
            or (definition and definition.symbol)
            or (in_name and in_name[1])
        )
        try:
            return parse_symbol(name or self._stand_in(number))
        except InputError as error:
            raise InputError(f"{records.where(row)}: {error}") from None

    def definition(self, symbol: str, number: int) -> Definition | None:
        return self._definitions.find(symbol, number)

    def instrument(self, symbol: str, venue: str, number: int, file: str) -> Instrument:
        instrument, intake = instrument_of(symbol, venue), self._intake
        if instrument.is_us_stock and not is_known(venue) and not intake.reading.calendar:
            intake.warn(f"{file} does not name a known venue, so its tickers were read as US stocks.")
        if instrument.unit == CONTRACTS and (known := self.definition(symbol, number)):
            instrument = replace(
                instrument,
                price_step=known.price_step,
                multiplier=known.multiplier,
                currency=known.currency or instrument.currency,
            )
            if known.multiplier and not (known.confirmed or intake.reading.multiplier):
                intake.warn(
                    f"The multiplier of {symbol} is taken to be {known.multiplier:,.12g}, but its definition "
                    "does not say whether prices are in cents or percent. If they are, give --multiplier."
                )
        return with_options(instrument, intake.reading, file)

    def _stand_in(self, number: int) -> str:
        """The one symbol that the user gave names the file's one instrument. Else its number must do."""
        self.by_id.add(number)
        given = [symbol for symbol in self._intake.symbols or () if not symbol.partition("@")[0].isdecimal()]
        if not given and number == UNKNOWN:
            raise InputError("the file has neither a symbol nor an instrument_id. Name it with --symbols.")
        if not given:
            return str(number)
        if len(given) > 1 or len(self.by_id) > 1 or self._symbology:
            raise InputError(
                f"instrument {number} has no symbol, and cannot be matched to those asked for. Put the "
                "batch's symbology.json beside the file, or leave --symbols out to store it under its id."
            )
        self._intake.named_by_user = True
        return given[0].partition("@")[0]
