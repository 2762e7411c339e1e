"""Every child order and fill of a replay, and what they say of its resting orders."""

import operator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lob.base.arrays import Floats
from lob.day import SECOND
from lob.resting import REASONS
from lob.walker import direction
from policy.replay import journal as columns
from policy.replay.episodes import Episodes, Tape
from policy.replay.terms import Terms
from policy.strategies.interface import Strategy, replay

MARKOUT_SECONDS = (1, 10, 60)

Orders = NDArray[np.void]
_ROW = np.dtype(
    [
        *((name, np.int64) for name in ("episode", "step", "time")),
        ("kind", "U6"),
        *((name, np.float64) for name in ("ordered", "limit_price", "filled", "price", "fee")),
        ("reason", "U8"),
    ]
)


@dataclass(frozen=True)
class RestingSums:
    """Sums over resting orders, weighted by size, which add up across days."""

    posted: float
    rejected: float
    filled: float
    waited: float
    by_reason: Floats  # for each of REASONS
    markouts: Floats  # for each of MARKOUT_SECONDS
    marked: Floats  # the size that has each markout

    def __add__(self, other: "RestingSums") -> "RestingSums":
        return RestingSums(*map(operator.add, astuple(self), astuple(other)))


def child_orders(strategy: Strategy, episodes: Episodes, terms: Terms) -> Orders:
    """A row for each of these kinds of thing, by episode and time:

        take    an immediate-or-cancel order and what it got; `limit_price` is NaN for a market order
        rest    an order that joined the book at `limit_price`, or `reject` if it would have crossed
        cancel  `ordered` was taken off the resting order
        fill    a part of it filled, for the `reason` in lob.resting.REASONS

    `episode` numbers the episodes given. `time` is when it reached or happened in the book, in nanoseconds on
    the day's clock. Sizes are in the instrument's units, `price` is the average or NaN, and `fee` is money.
    """
    journal = replay(strategy, episodes, terms, journal=True).journal
    assert journal is not None
    rows, by_start = np.empty(len(journal), _ROW), np.argsort(episodes.starts)
    rows["episode"] = by_start[np.searchsorted(episodes.starts[by_start], journal[:, columns.START])]
    rows["step"], rows["time"] = journal[:, columns.STEP], journal[:, columns.TIME]
    rows["kind"] = np.array(columns.KINDS)[journal[:, columns.KIND].astype(np.int64)]
    rows["reason"] = np.array([*REASONS, ""])[journal[:, columns.REASON].astype(np.int64)]
    step = terms.instrument.size_step
    for name, column in (("ordered", columns.ORDERED), ("filled", columns.FILLED)):
        rows[name] = journal[:, column] * step if step >= 1 else journal[:, column] / round(1 / step)
    rows["limit_price"] = np.where(np.isfinite(journal[:, columns.LIMIT]), journal[:, columns.LIMIT], np.nan)
    rows["price"], rows["fee"] = journal[:, columns.PRICE], terms.rates.money * journal[:, columns.FEE]
    return rows


def resting_sums(orders: Orders, tape: Tape, side: str) -> RestingSums:
    """From one tape's `child_orders`."""
    placed = orders["kind"] == "rest"
    since = orders["time"][np.maximum.accumulate(np.where(placed, np.arange(len(orders)), 0))]
    filled = orders["kind"] == "fill"
    fills, sizes = orders[filled], orders["filled"][filled]
    mids, markouts, marked = np.append(tape.books.mid, np.nan), [], []
    for seconds in MARKOUT_SECONDS:
        later = mids[np.searchsorted(tape.books.times, fills["time"] + seconds * SECOND)]
        gain: Floats = 1e4 * direction(side) * (fills["price"] - later) / later
        known = np.isfinite(gain)
        markouts.append(sizes[known] @ gain[known])
        marked.append(sizes[known].sum())
    return RestingSums(
        posted=float(orders["ordered"][placed].sum()),
        rejected=float(orders["ordered"][orders["kind"] == "reject"].sum()),
        filled=float(sizes.sum()),
        waited=float(sizes @ (fills["time"] - since[filled]) / SECOND),
        by_reason=np.array([sizes[fills["reason"] == reason].sum() for reason in REASONS]),
        markouts=np.array(markouts),
        marked=np.array(marked),
    )


def resting_summary(sums: RestingSums | None) -> dict[str, Any] | None:
    """None if nothing was posted. A figure is None where nothing filled.

    `fill_rate` is the size filled over the size posted, counting a moved order anew. `seconds_to_fill` is the
    mean from an order's arrival. A markout is in bps of the mid at the first whole second that is 1, 10 or 60
    s after the fill, and is positive when the fill's price was the better one.
    """

    def share(top: float, bottom: float) -> float | None:
        return float(top / bottom) if bottom else None

    if not (sums and sums.posted):
        return None
    markouts = map(share, sums.markouts, sums.marked)
    reasons = {name: share(size, sums.filled) for name, size in zip(REASONS, sums.by_reason, strict=True)}
    return {
        "fill_rate": share(sums.filled, sums.posted),
        "rejected": share(sums.rejected, sums.posted + sums.rejected),
        "seconds_to_fill": share(sums.waited, sums.filled),
        "reasons": reasons,
        "markouts_bps": dict(zip(map(str, MARKOUT_SECONDS), markouts, strict=True)),
    }
