"""The memory that ingesting a large day takes, and the size of stored days beside their CSV.

The large day is synthetic: 5 million events at 10 levels. The figure is the ingesting process's peak
resident memory, which includes the interpreter and the libraries. With BOOKWALK_SAMPLES set, the size of the
real AMZN sample is measured too.
"""

import tempfile
import zipfile
from pathlib import Path

import lob
from benchmarks.processes import bookwalk, measure
from benchmarks.timing import AMZN, report, samples_folder

EVENTS, LEVELS = 5_000_000, 10


def bytes_under(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def measure_large_day(folder: Path) -> None:
    home, text = folder / "large", folder / "text"
    lob.SyntheticMarket(events=EVENTS, levels=LEVELS).write_lobster(text)
    seconds, _, peak_bytes = measure(bookwalk(home, "ingest", text))
    (day,) = lob.Store(home).days()
    detail = f"{day.events:,} events, {bytes_under(text) / 1e6:,.0f} MB of CSV, in {seconds:.1f} s"
    report("Peak memory to ingest one large day, GB", peak_bytes / 1e9, "under 1", detail)
    report("Stored bytes per event, synthetic day", bytes_under(home) / day.events, "", f"{LEVELS} levels")


def measure_sample(archive: Path, home: Path) -> None:
    (day,) = lob.Store(home).ingest(archive).days
    with zipfile.ZipFile(archive) as members:
        text = sum(member.file_size for member in members.infolist() if member.filename.endswith(".csv"))
    stored = bytes_under(home)
    detail = f"{stored:,} bytes against {text:,}; {stored / day.events:.1f} an event"
    report("The AMZN sample's CSV, times its stored size", text / stored, "8 or more", detail)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure_large_day(Path(folder))
        if samples := samples_folder("the stored size of AMZN"):
            measure_sample(samples / AMZN, Path(folder, "sample"))


if __name__ == "__main__":
    main()
