"""Who traded and who quoted: running totals of a day's order flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.day import ASK_PRICE, ASK_SIZE, BID_PRICE, BID_SIZE, CROSS, EXECUTION, HIDDEN_EXECUTION, Events


class Flows(NamedTuple):
    """Lots since the day's first event. Auctions count in none of them.

    `bought` and `sold` are visible executions, by who started them. `hidden` is buyer-initiated minus
    seller-initiated hidden executions. `volume` is every execution. `quoted` is the order-flow imbalance
    of Cont, Kukanov and Stoikov: lots that joined the best bid or left the best ask, less the reverse.
    """

    bought: Ints
    sold: Ints
    hidden: Ints
    volume: Ints
    quoted: Ints


def accumulate_flows(chunks: Sequence[Events], times: Ints) -> Flows:
    """The totals over events stamped at or before each of `times`."""
    if not chunks:
        return Flows(*np.zeros((len(Flows._fields), len(times)), np.int64))
    time, kind, size, price, direction, book = (
        np.concatenate([getattr(events, name) for events in chunks])
        for name in ("time", "kind", "size", "price", "direction", "book")
    )
    top = book[:, 0]
    # LOBSTER also lists the executions that make up an auction, stamped with its row.
    for row in np.flatnonzero(kind == CROSS):
        stamp = slice(*np.searchsorted(time, [time[row], time[row] + 1]))
        size[stamp] *= price[stamp] != price[row]
    # The direction is the resting order's, so a resting sell was hit by a buyer.
    visible_sign = np.where(kind == EXECUTION, -direction, 0)
    hidden = np.flatnonzero(kind == HIDDEN_EXECUTION)
    hidden_flow = np.zeros_like(size)
    hidden_flow[hidden] = size[hidden] * _hidden_signs(hidden, time, price, top, visible_sign)
    changes = (
        size * (visible_sign > 0),
        size * (visible_sign < 0),
        hidden_flow,
        size * ((kind == EXECUTION) | (kind == HIDDEN_EXECUTION)),
        _quote_flow(top),
    )
    seen = np.searchsorted(time, times, side="right")
    return Flows(*(_running_total(change)[seen] for change in changes))


def _running_total(changes: Ints) -> Ints:
    return np.concatenate(([0], np.cumsum(changes)))


def _hidden_signs(hidden: Ints, time: Ints, price: Ints, top: Ints, visible_sign: Ints) -> Ints:
    """A hidden leg goes with the visible legs of its stamp; alone, it is signed against the mid before it.

    Its own direction field is no help: since July 2014 it is always 1.
    """
    signs = _running_total(visible_sign)
    first, last = (np.searchsorted(time, time[hidden], side=side) for side in ("left", "right"))
    of_stamp = np.sign(signs[last] - signs[first])
    before = top[np.maximum(hidden - 1, 0)]
    has_mid = (hidden > 0) & (before[:, ASK_SIZE] > 0) & (before[:, BID_SIZE] > 0)
    of_mid = np.sign(2 * price[hidden] - before[:, ASK_PRICE] - before[:, BID_PRICE]) * has_mid
    return np.asarray(np.where(of_stamp != 0, of_stamp, of_mid))


def _quote_flow(top: Ints) -> Ints:
    flow = np.zeros(len(top), np.int64)
    for sign, price_field, size_field in ((1, BID_PRICE, BID_SIZE), (-1, ASK_PRICE, ASK_SIZE)):
        improved = sign * np.diff(top[:, price_field])
        size = top[:, size_field]
        flow[1:] += sign * (size[1:] * (improved >= 0) - size[:-1] * (improved <= 0))
    return flow
