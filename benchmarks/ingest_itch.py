"""ITCH ingest beside itch-book and beside decompression alone, and its memory as the day grows.

Every rival is a whole process, start-up included, and writes to an empty folder. Kernels and bytecode are
already cached. The days are gzipped and synthetic, with 100 equally busy symbols, so three symbols are 3% of
the messages.
The peer is `itch2parquet convert --tables messages,depth`, at 10 levels like ours and otherwise at its
defaults, which include an MD5 pass over the file.
Decompression alone is a process that reads the file through isal and keeps nothing.
Memory is the process's peak resident size.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.processes import Command, bookwalk, measure
from benchmarks.timing import best_times, report
from lob import Store, SyntheticMarket

SYMBOLS = 100
THREE = ["--symbols", "SYNTH000,SYNTH001,SYNTH002"]
# For days of about 5, 6 and 50 million messages: the feed also carries what is below the tenth level.
EVENTS = 33_000, 42_000, 455_000

_GUNZIP = """
import sys
from isal import igzip
buffer = bytearray(2 << 20)
with igzip.open(sys.argv[1]) as file:
    while file.readinto(buffer):
        pass
"""


class DayFile(NamedTuple):
    path: Path
    messages: int

    def __str__(self) -> str:
        return f"{self.messages / 1e6:.1f} million messages"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "out"
        tenth, short, long = (_generate(out, SYMBOLS, events=events, sigma=0.05) for events in EVENTS)
        _compare(short, THREE, out, target=2, rounds=5)
        _compare(short, [], out, target=1.5, rounds=1)
        _compare(long, THREE, out, target=3, rounds=3, gunzip=True)

        for choice in (THREE, []):
            small, large = (_peak_bytes(_ours(day.path, out, choice), out) for day in (tenth, long))
            what = f"ITCH ingest, {'three' if choice else 'all'} symbols: memory at"
            detail = f"{large / 1e6:.0f} MB against {small / 1e6:.0f} MB"
            report(
                f"{what} {long.messages / tenth.messages:.1f}x the messages", large / small, "≤ 1.5", detail
            )

        # As many symbols, and about as many live orders, as a whole Nasdaq day.
        wide = _generate(out, 9000, events=1500, levels=50, sigma=0.01)
        peak = _peak_bytes(_ours(wide.path, out, []), out)
        report("ITCH ingest, all of 9,000 symbols: memory in GB", peak / 1e9, "", str(wide))


def _generate(out: Path, symbols: int, **options: float) -> DayFile:
    folder = Path(tempfile.mkdtemp(dir=out.parent))
    path = SyntheticMarket.parse(options).write_itch(folder / "01082024.NASDAQ_ITCH50.gz", symbols)
    return DayFile(path, Store(folder).ingest(path, symbols="SYNTH000").integrity["messages"])


def _compare(
    day: DayFile, choice: list[str], out: Path, target: float, rounds: int, gunzip: bool = False
) -> None:
    rivals = {"ours": _ours(day.path, out, choice), "peer": _peer(day.path, out, choice)}
    if gunzip:
        rivals["gunzip"] = [sys.executable, "-c", _GUNZIP, day.path]
    times = best_times({name: _runner(command, out) for name, command in rivals.items()}, rounds)
    what, ours = f"ITCH ingest, {'three' if choice else 'all'} symbols of {day}", times["ours"]
    detail = f"{ours:.2f} s against {times['peer']:.2f} s"
    report(f"{what}: speed over itch-book", times["peer"] / ours, f"≥ {target}", detail)
    if gunzip:
        detail = f"{ours:.2f} s against {times['gunzip']:.2f} s"
        report(f"{what}: time over decompression alone", ours / times["gunzip"], "≤ 1.5", detail)


def _ours(day: Path, out: Path, choice: list[str]) -> Command:
    return bookwalk(out, "ingest", day, *choice)


def _peer(day: Path, out: Path, choice: list[str]) -> Command:
    tool = Path(sys.executable).with_name("itch2parquet")
    return [tool, "convert", day, out, "--tables", "messages,depth", *choice]


def _runner(command: Command, out: Path) -> Callable[[], object]:
    # An installed package has its bytecode; a checkout may have been told not to write any.
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(out.with_name("bytecode"))}

    def run() -> None:
        _set_aside(out)
        subprocess.run(command, check=True, capture_output=True, env=env)

    return run


def _set_aside(out: Path) -> None:
    """Renamed and not deleted, so that clearing one rival's output is not timed against the next."""
    if out.exists():
        out.rename(Path(tempfile.mkdtemp(dir=out.parent)) / out.name)


def _peak_bytes(command: Command, out: Path) -> float:
    _set_aside(out)
    return measure(command).peak_bytes


if __name__ == "__main__":
    main()
