"""A basket of fifty generated names on twenty days, against ten single plans on the same store.

Each is a whole process at its defaults, with the kernels compiled and the report written. The names have
20,000 events a day at 10 levels, and a third of them are bought.
"""

import shutil
import tempfile
from pathlib import Path

import lob
from benchmarks.processes import bookwalk, measure
from benchmarks.timing import report
from lob.base.parallel import each_in_order

NAMES, DAYS, PLANS = 50, 20, 10


def store_names(folder: Path) -> dict[str, int]:
    """Returns each name's size, negative for a sale."""
    store, sizes = lob.Store(folder / "home"), {}

    def write(number):
        market = lob.SyntheticMarket(symbol=f"SYNTH{number}", seed=number, price=20 + 4 * number)
        market.write_lobster(folder / "files", DAYS)
        sizes[market.symbol] = (100 + 6 * number) * (-1 if number % 3 else 1)

    for first in range(0, NAMES, 10):
        each_in_order(write, range(first, first + 10))
        store.ingest(folder / "files")
        shutil.rmtree(folder / "files")
    return dict(sorted(sizes.items()))


def main():
    with tempfile.TemporaryDirectory() as scratch:
        home, trades = Path(scratch, "home"), Path(scratch, "trades.csv")
        sizes = store_names(Path(scratch))
        trades.write_text("symbol,shares\n" + "".join(f"{name},{size}\n" for name, size in sizes.items()))

        def plan(symbol, *options):
            side = "buy" if sizes[symbol] > 0 else "sell"
            return measure(
                bookwalk(home, "plan", symbol, f"--shares={abs(sizes[symbol])}", "--side", side, *options)
            )

        plan("SYNTH0", "--last=2", "--iterations=2")  # fills the kernel cache
        plans = [plan(symbol) for symbol in list(sizes)[:PLANS]]
        basket = measure(bookwalk(home, "basket", trades))
    seconds, cpu = (sum(getattr(each, field) for each in plans) for field in ("seconds", "cpu_seconds"))
    detail = (
        f"{basket.seconds:.0f} s against {seconds:.0f} s; in CPU, {basket.cpu_seconds:.0f} s against "
        f"{cpu:.0f} s, or {basket.cpu_seconds / cpu:.2f} times"
    )
    report(
        f"A basket of {NAMES} names: times as long as {PLANS} plans", basket.seconds / seconds, "≤ 1", detail
    )
    detail = f"{basket.peak_bytes / max(each.peak_bytes for each in plans):.2f} times one plan's"
    report("That basket's peak memory, GB", basket.peak_bytes / 1e9, "< 2", detail)


if __name__ == "__main__":
    main()
