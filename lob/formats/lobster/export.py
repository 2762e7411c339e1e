"""Export a stored day, so that ingesting it again gives the same day."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from lob.base.errors import InputError
from lob.base.files import write_text
from lob.day import PRICE_SCALE, Day, Events
from lob.formats.common.sources import Source
from lob.formats.lobster.names import HOURS, MILLISECOND, format_name
from lob.formats.lobster.writing import write_pair
from lob.hours import CLOSE, END_OF_DAY, OPEN, Halts, Hours

NOTE_VERSION = 1


def export_day(day: Day, chunks: Iterable[Events], folder: Path) -> tuple[Path, Path]:
    """Where names and rows cannot say what is tradable, a small JSON note beside the pair says it."""
    if day.price_scale != PRICE_SCALE:
        raise InputError(
            f"{day.symbol} {day.date} has prices finer than $0.0001, which a LOBSTER file cannot hold. "
            "Read it from Python with Store.load."
        )
    start = OPEN if day.open == day.close else day.open // MILLISECOND * MILLISECOND
    end = CLOSE if day.open == day.close else -(-day.close // MILLISECOND) * MILLISECOND
    hours = Hours(day.date, start, end)

    def watched() -> Iterator[Events]:
        for events in chunks:
            hours.watch(events.time, events.kind, events.order_id, events.price)
            yield events

    try:
        paths = write_pair(watched(), folder, day.symbol, day.date, day.levels, start, end)
        note = folder / format_name(day.symbol, day.date, start, end, HOURS, day.levels)
        if (*hours.covered, hours.halts) == (day.open, day.close, day.halts):
            note.unlink(missing_ok=True)
        else:
            facts = {"open": day.open, "close": day.close, "halts": day.halts}
            events = {"first_event": hours.first, "last_event": hours.last}
            write_text(note, json.dumps({"format_version": NOTE_VERSION, **facts, **events}) + "\n")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    return paths


def read_hours_note(source: Source | None, hours: Hours) -> tuple[int, int, Halts] | None:
    """The open, close and halts that an export noted, unless the pair has since been cut."""
    if source is None:
        return None
    text = source.head(1 << 20)
    try:
        note = json.loads(text)
        if note["format_version"] <= NOTE_VERSION:
            if (note["first_event"], note["last_event"]) != (hours.first, hours.last):
                return None
            spans = [(int(start), int(end)) for start, end in [(note["open"], note["close"]), *note["halts"]]]
            if all(0 <= start <= end <= END_OF_DAY for start, end in spans):
                return *spans[0], tuple(spans[1:])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        pass
    raise InputError(
        f"{source.name} is damaged, or from a newer Bookwalk. Upgrade, export the day again, or remove it."
    )
