"""The door through which the store reads ITCH. It loads no kernel until a file turns out to be ITCH."""

import datetime as dt

from lob.base.errors import InputError
from lob.formats.common.intake import Intake
from lob.formats.common.sources import Source
from lob.formats.itch.recognition import SYMBOL_SUFFIXES, date_in, detect_framing, name_lookalike, venue_in


def recognises(head: bytes) -> bool:
    """Also true of the formats that `ingest_itch` refuses by name."""
    return name_lookalike(head) is not None or detect_framing(head) is not None


def ingest_itch(source: Source, intake: Intake) -> None:
    from lob.formats.itch.day_file import store_day

    head = source.head()
    lookalike, framing = name_lookalike(head), detect_framing(head)
    if lookalike or framing is None:
        raise InputError(f"{source.name} is {lookalike or 'not ITCH 5.0. Check the file.'}")
    venue = venue_in(source.filename)
    if venue != "Nasdaq":
        intake.warn(
            f"{source.name} holds the books of {venue}, not of Nasdaq's main market, so they are stored "
            f"as SYMBOL{SYMBOL_SUFFIXES[venue]}."
        )
    store_day(source, framing, _choose_date(source, intake), venue, intake)


def _choose_date(source: Source, intake: Intake) -> dt.date:
    named = date_in(source.filename)
    if named and intake.date and named != intake.date:
        raise InputError(
            f"{source.name} is named for {named}, but the date given is {intake.date}. "
            "Leave the date out, or rename the file."
        )
    if date := intake.date or named:
        return date
    raise InputError(
        f"ITCH messages hold no date, and the name {source.name} does not give one. Give it with "
        "--date YYYY-MM-DD, or name the file like 12302019.NASDAQ_ITCH50.gz."
    )
