"""Compile the kernels that most tests use. The argument is a scratch folder."""

import gc
import sys
from pathlib import Path

import bookwalk

if __name__ == "__main__":
    gc.disable()  # it would take a tenth of the compiler's time
    folder = Path(sys.argv[1])
    store, market = bookwalk.Store(folder / "home"), bookwalk.SyntheticMarket(events=3000)
    store.ingest(*market.write_lobster(folder / "files"), market.write_itch(folder))
    bookwalk.plan("SYNTH", store, shares=20, iterations=1)
