"""Tardis and Binance ingest beside hftbacktest's converters, and its memory as the files grow.

Every rival is a whole process, start-up included, with its kernels already cached. The files are gzipped and
synthetic: see `stream_files`. Each side ends with its own format on disk: ours is ten levels after every
message, with the trades, and the peer's is every update, in a compressed .npz. Most of the peer's time goes
on that compression, so it is also timed without saving anything. Memory is the peak resident size.

Give a share, such as 0.1, for a quick run on smaller files.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.processes import Command, Usage, bookwalk, measure
from benchmarks.stream_files import write_binance, write_tardis
from benchmarks.timing import report

PEER = Path(__file__).parent.parent / ".venv-hftbacktest/bin/python"
TARDIS_ROWS, BINANCE_LINES = 20_000_000, 2_000_000

_CONVERT = """
import sys
from hftbacktest.data.utils import binancefutures, tardis
out, *files = sys.argv[1:]
tardis.convert(files, out or None) if len(files) > 1 else binancefutures.convert(files[0], out or None)
"""


def main(share: float = 1) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rows, lines = int(share * TARDIS_ROWS), int(share * BINANCE_LINES)
        files = [write_tardis(folder, count) for count in (rows // 10, rows)]
        _compare(f"Tardis ingest, {rows / 1e6:g} million level updates", *files, folder)
        files = [[write_binance(folder, count)] for count in (lines // 10, lines)]
        _compare(f"Binance ingest, {lines / 1e6:g} million messages", *files, folder)


def _compare(what: str, tenth: list[Path], files: list[Path], folder: Path) -> None:
    def ours(files: list[Path]) -> Usage:
        shutil.rmtree(folder / "home", ignore_errors=True)
        return measure(bookwalk(folder / "home", "ingest", *files))

    def convert(files: list[Path], out: Path | str) -> Command:
        return [PEER, "-c", _CONVERT, out, *files]

    ours(tenth)
    measure(convert(tenth, ""))
    small, runs = ours(tenth), [ours(files)]
    for label, out, target in (("", folder / "peer.npz", "≥ 3"), (" when it saves nothing", "", "")):
        peer = measure(convert(files, out))
        runs.append(ours(files))
        large = min(runs)
        detail = (
            f"{large.seconds:.1f} s against {peer.seconds:.1f} s; CPU {large.cpu_seconds:.1f} s against "
            f"{peer.cpu_seconds:.1f} s; {large.peak_bytes / 1e6:,.0f} MB against "
            f"{peer.peak_bytes / 1e6:,.0f} MB"
        )
        report(f"{what}: speed over hftbacktest{label}", peer.seconds / large.seconds, target, detail)
    peak = max(run.peak_bytes for run in runs)
    detail = f"{peak / 1e6:.0f} MB against {small.peak_bytes / 1e6:.0f} MB"
    report(f"{what}: memory over that for a tenth of them", peak / small.peak_bytes, "≤ 1.5", detail)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
