"""Load or compile the kernels behind /decide and /v1/fills, so that no request waits for them."""

import datetime as dt
import logging
import time
from collections.abc import Iterator

import numpy as np

from api.http.examples import EXAMPLES
from api.jobs.logs import log
from lob.day import ADD, PRICE_SCALE, SECOND, Day, Events
from lob.fill_spec import FillSpec
from lob.sampling import sample_books, seconds_until
from lob.single_order import fill, rest
from lob.store.catalog import Catalog
from lob.store.rows import empty_book, rebuild
from lob.walker import build_ladder
from policy.replay.signals import SIGNALS
from policy.spec import DecisionSpec, Order
from policy.strategies.learned_policy import COLUMNS, FORMAT, FORMAT_VERSION, Policy

_DAY = Day("SYNTH", dt.date(2024, 1, 8), 1, 2, 0, 2 * SECOND, (), PRICE_SCALE, "")


class _TwoQuotes(Catalog):
    """Stands in for a store, which may be empty when the server starts."""

    def read(self, day: Day, levels: int | None = None) -> Iterator[Events]:
        quotes = np.array([[0, ADD, 1, 100, 999_900, 1], [0, ADD, 2, 100, 1_000_100, -1]], np.int64)
        yield rebuild(quotes, empty_book(1))


def warm_kernels() -> None:
    began = time.perf_counter()
    try:
        for kind in ("reservation", "hybrid"):
            for example in EXAMPLES[DecisionSpec].values():
                _any_policy(kind).next_order(DecisionSpec.parse(example))
        fill(FillSpec.parse(EXAMPLES[FillSpec]["A posted book"]))
        build_ladder(sample_books(_DAY, _TwoQuotes().read(_DAY), seconds_until(_DAY, 2)), "sell")
        rest(_TwoQuotes(), _DAY, SECOND, FillSpec.parse(EXAMPLES[FillSpec]["A resting order"]))
    except Exception as error:
        log("warming failed", logging.ERROR, error)
    else:
        log("kernels ready", seconds=round(time.perf_counter() - began, 2))


def _any_policy(kind: str) -> Policy:
    seen = {"symbol": _DAY.symbol, "date": _DAY.date, "window": "10:00-15:30", "levels": 2, "digest": ""}
    return Policy(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "product_version": "",
            "kind": kind,
            "order": {},
            "learning": {},
            "coefficients": dict.fromkeys(COLUMNS[kind], [1.0] * Order().steps),
            "typical_signals": dict.fromkeys(SIGNALS, 0.01),
            "trained_on": [seen],
        }
    )
