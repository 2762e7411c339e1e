"""Complete what a file says of its instrument with what the user said."""

import difflib
import zoneinfo
from dataclasses import replace

from lob.base.errors import InputError
from lob.formats.common.calendars import US_STOCKS, find_calendar
from lob.instrument import Instrument
from lob.spec import FileOptions

CONTRACTS, UNITS = "contracts", "units"


def unknown_instrument(symbol: str, venue: str = "") -> Instrument:
    """An instrument of which only the name is known. Use `dataclasses.replace` to add what the file says."""
    return Instrument(symbol, venue, "", None, multiplier=None, currency=None, unit=UNITS)


def with_options(instrument: Instrument, reading: FileOptions, file: str) -> Instrument:
    """Apply `--calendar`, `--timezone`, `--multiplier` and `--currency`. `file` is named in errors.

    A calendar fixes the zone and the start of the trading date; `--timezone` is then only the zone of stamps
    that have none, for which see `stamp_zone`. A currency alone means a multiplier of 1, except for a future.
    """
    given_zone = parse_zone(reading.timezone) if reading.timezone else None
    if instrument.is_us_stock and not reading.calendar:
        return instrument
    if name := reading.calendar or instrument.calendar:
        calendar = find_calendar(name)
        instrument = replace(
            instrument, calendar=calendar.name, timezone=calendar.timezone, day_start=calendar.day_start
        )
    elif zone := given_zone or instrument.timezone:
        instrument = replace(instrument, timezone=zone)
    else:
        raise InputError(
            f"{file} does not say where {instrument.symbol} trades. Give the market's time zone, as "
            "--timezone Asia/Shanghai, or its calendar, as --calendar CMES (24/7 if it never closes)."
        )
    multiplier = reading.multiplier or instrument.multiplier
    currency = _parse_currency(reading.currency) if reading.currency else instrument.currency
    unit = instrument.unit
    if unit == UNITS and multiplier not in (None, 1):
        unit = CONTRACTS
    elif unit == UNITS and instrument.calendar == US_STOCKS:
        unit, currency = "shares", currency or "USD"
    if multiplier is None and currency and unit != CONTRACTS:
        multiplier = 1
    if multiplier and multiplier == int(multiplier):
        multiplier = int(multiplier)  # 50 and 50.0 must give one digest
    return replace(instrument, multiplier=multiplier, currency=currency, unit=unit)


def stamp_zone(reading: FileOptions, file: str) -> str:
    """The zone of a file's times, where they carry none. The calendar's would be a guess."""
    if not reading.timezone:
        raise InputError(f"The times in {file} have no zone. Give it, as --timezone UTC or Asia/Shanghai.")
    return parse_zone(reading.timezone)


def parse_zone(text: str) -> str:
    """The IANA name of a zone that was typed in any case."""
    zones = {zone.lower(): zone for zone in zoneinfo.available_timezones()}
    wanted = text.strip().lower().replace(" ", "_")
    # EST and its like are fixed offsets, which people type when they mean a zone with summer time.
    if wanted in zones and ("/" in wanted or wanted not in ("est", "mst", "localtime", "factory")):
        return zones[wanted]
    cities = [name for name in zones if name.endswith(f"/{wanted}")]
    close = [zones[name] for name in cities or difflib.get_close_matches(wanted, zones, cutoff=0.8)]
    raise InputError(
        f"{text!r:.80} is not a time zone. Give its IANA name, as "
        f"{' or '.join(close or ['America/New_York', 'Asia/Shanghai', 'UTC'])}."
    )


def _parse_currency(text: str) -> str:
    code = text.strip().upper()
    if not (code.isascii() and code.isalnum()):
        raise InputError(f"{text!r} is not a currency. Give its code, as USD, CNY or USDT.")
    return code
