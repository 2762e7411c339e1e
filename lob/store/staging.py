"""Drafts wait in a scratch folder and enter the store by renaming, so no failure leaves half a day."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lob.base.errors import InputError
from lob.day import Day
from lob.hours import LONGEST_SILENCE, format_hours
from lob.store.layout import DamagedDay, path_of, preferred, read_day
from lob.store.reader import is_intact
from lob.store.writer import Draft


def store_lock(root: Path) -> FileLock:
    """Held for every change to the store. The system releases it if its holder dies."""
    root.mkdir(parents=True, exist_ok=True)
    return FileLock(root / ".lock")


@contextmanager
def scratch_folder(root: Path) -> Iterator[Path]:
    """A folder on the store's volume that is removed afterwards, as are those of killed processes."""
    folder = root / f".scratch-{secrets.token_hex(8)}"
    in_use = FileLock(folder / "lock")
    with store_lock(root):
        for other in root.glob(".scratch-*"):
            with suppress(Timeout, OSError):
                with FileLock(other / "lock", timeout=0):
                    pass
                shutil.rmtree(other, ignore_errors=True)
        folder.mkdir()
        in_use.acquire()
    try:
        yield folder
    finally:
        in_use.release()
        shutil.rmtree(folder, ignore_errors=True)


def is_stored(root: Path, day: Day) -> bool:
    return stored_day(path_of(root, day)) == day and is_intact(path_of(root, day), day)


def make_durable(draft: Draft) -> None:
    with draft.path.open("rb+") as written:
        os.fsync(written.fileno())


def publish(root: Path, draft: Draft, replaces: bool = True) -> list[str]:
    """Move a durable draft into the store, under the store's lock. Returns warnings.

    Unless it `replaces` the stored day, it holds all of that day's events.
    """
    day, target = draft.day, path_of(root, draft.day)
    label, warnings = f"{day.symbol} {day.date}", []
    old = stored_day(target)
    if replaces and old and old.digest != day.digest:
        slack = min(LONGEST_SILENCE, (old.close - old.open) // 100)
        same_clock = (old.instrument.timezone, old.instrument.calendar) == (
            day.instrument.timezone,
            day.instrument.calendar,
        )
        is_shorter = day.open > old.open + slack or day.close < old.close - slack
        if old.open < old.close and same_clock and is_shorter:
            raise InputError(
                f"{label} is already stored for {format_hours(old.open, old.close)}, and this file covers "
                f"only {format_hours(day.open, day.close)}, so the stored day was kept. To use this file, "
                "delete that day or use another workspace."
            )
        warnings.append(
            f"{label} was stored with other content ({old.events:,} events), and has been replaced by this "
            f"file's ({day.events:,} events)."
        )
    target.parent.mkdir(exist_ok=True)
    draft.path.replace(target)
    return warnings


def depth_warning(root: Path, day: Day) -> str | None:
    """Says so if the symbol alone stands for another version of this day, or passes over a deeper one."""
    paths = path_of(root, day).parent.glob(f"{day.date}_*.parquet")
    depths = [stored for path in paths if (stored := stored_day(path))] or [day]
    chosen = preferred(depths)
    if chosen.levels == day.levels == max(stored.levels for stored in depths):
        return None
    listed = " and ".join(
        f"{stored.levels} ({format_hours(stored.open, stored.close)})"
        for stored in sorted(depths, key=lambda stored: stored.levels)
    )
    return (
        f"{day.symbol} {day.date} is kept at several depths: {listed}. The symbol stands for the "
        f"{chosen.levels}-level data; give a file's path to use another."
    )


def stored_day(path: Path) -> Day | None:
    try:
        return read_day(path)
    except DamagedDay:
        return None
