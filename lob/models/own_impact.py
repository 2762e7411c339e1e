"""Own impact: the stored books do not show our trades, so the depth that we took is taken out of later ones.

    none       it is back by the next decision
    transient  the best lots are missing, and come back at a half-life
    full       the same, and every price has moved against us by gamma for each lot traded
    tracked    what we took at a price stays missing there, up to the least size shown there since

Under `tracked`, a *cell* is one level of one ladder, and its *hole* is what is missing there. `holes` is
scratch with a row of cells for each step of an episode, and a last row for the book as it is seen under
latency. `links` has a row for each ladder:

    survival, distance 1, least 1, distance 2, least 2, ...

A cell inherits the hole of the cell `distance` before it, which last showed its price, up to `least`.
`survival` is the share of the previous row's depth that stayed. The invented levels past the visible book
have no history, so the hole in them shrinks by that share.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, floor, load, store
from lob.day import ASK_PRICE, BID_PRICE
from lob.level_changes import Changes, Histories, least_since, level_histories
from lob.walker import FIRST_LEVEL, LOT_SLACK, reaches, unseen_within, walk, walk_unseen

Seconds = TypeVar("Seconds", float, Floats)

NO_LINKS = np.empty((0, 1))
_SURVIVAL = 0
_UNLINKED = 1e15


class OwnImpactRates(NamedTuple):
    tracked: bool
    persistence: float  # the share of the depth we took that is still missing an interval later
    gamma: float  # per lot


class Ladders(NamedTuple):
    """The side that we take from, with a row for each decision. Only `tracked` needs the links."""

    seen: Floats
    met: Floats  # by an order, after the latency
    delayed: bool
    seen_links: Floats = NO_LINKS
    met_links: Floats = NO_LINKS


class ConsumedDepth(NamedTuple):
    """The depth that a ladder shows but that we have already taken."""

    lots: Lanes  # from the best price on; if there are holes, from the first invented level on
    holes: Floats
    first: int  # the ladder's first cell in `holes`, or -1 if it has none

    def subtract_from(self, sizes: Floats) -> Floats:
        """What is left of one ladder's sizes."""
        if self.first >= 0:
            return sizes - self.holes[self.first : self.first + len(sizes)]
        return np.clip(np.cumsum(sizes) - self.lots, 0, sizes)


NOTHING_CONSUMED = ConsumedDepth(0.0, np.empty(0), -1)


def persistence_over(interval: Seconds, half_life: float) -> Seconds:
    """The share of the depth we took that is still missing `interval` seconds later; none at half-life 0."""
    share: Seconds = 0.5 ** (interval / half_life) if half_life else 0.0 * interval
    return share


def count_cells(ladders: Ladders, steps: int) -> int:
    """The length of `holes` for an episode."""
    return (steps + 2) * int(ladders.seen_links.shape[1] // 2)


# In the replay's step.


@inline_kernel
def lasting_shift(rates: OwnImpactRates, traded: Lanes) -> Lanes:
    """How far the lots that we have `traded` have moved every price against us for good."""
    return rates.gamma * traded


@inline_kernel
def still_missing(
    rates: OwnImpactRates,
    ladders: Ladders,
    holes: Floats,
    row: int,
    step: int,
    missing: Lanes,
    crossed: Lanes,
) -> Lanes:
    """Bring `missing`, and the holes, up to a decision. `crossed` lots of its best bids filled our order."""
    if rates.tracked:
        levels = ladders.met_links.shape[1] // 2
        for view in range(2 if ladders.delayed else 1):
            ladder, links = (ladders.seen, ladders.seen_links) if view else (ladders.met, ladders.met_links)
            _inherit_holes(
                ladder, links, row, step, holes, len(holes) - levels if view else step * levels, crossed
            )
        return floor(missing * ladders.seen_links[row, _SURVIVAL] + LOT_SLACK)
    if rates.persistence > 0:
        return rates.persistence * missing + crossed
    return 0.0 * missing


@inline_kernel
def consumed_depth(
    rates: OwnImpactRates, ladders: Ladders, holes: Floats, step: int, missing: Lanes, as_seen: bool
) -> ConsumedDepth:
    """In the ladder that is seen at this step, or else in the one that its order meets."""
    levels = ladders.met_links.shape[1] // 2
    first = len(holes) - levels if as_seen and ladders.delayed else step * levels
    return ConsumedDepth(missing, holes, first if rates.tracked else -1)


@inline_kernel
def depth_within(ladder: Floats, row: int, consumed: ConsumedDepth, limit: Lanes) -> Lanes:
    """The whole lots still on offer at a concession of at most `limit`, which is finite."""
    depth: Lanes = 0.0 * limit
    for column in range(FIRST_LEVEL, ladder.shape[1], 2):
        cell = consumed.first + (column - FIRST_LEVEL) // 2
        hole = load(consumed.holes, cell) if consumed.first >= 0 else 0.0 * limit
        depth += reaches(ladder, row, column, limit) * (ladder[row, column + 1] - hole)
    unseen = unseen_within(ladder, row, limit)
    lacking = min(consumed.lots, unseen) if consumed.first >= 0 else consumed.lots
    return max(floor(depth + unseen - lacking + LOT_SLACK), 0.0)


@inline_kernel
def consume(ladder: Floats, row: int, consumed: ConsumedDepth, lots: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Walk what is left of a ladder.

    Returns what is conceded, the lots that lay past the visible levels, and the lots to add to those missing.
    """
    if consumed.first < 0:
        cost, unseen = walk(ladder, row, consumed.lots, lots)
        return cost, unseen, lots
    cost, column, cell = 0.0 * lots, FIRST_LEVEL, consumed.first
    while column < ladder.shape[1] and any_positive(lots):
        hole = load(consumed.holes, cell)
        taken = min(lots, ladder[row, column + 1] - hole)
        store(consumed.holes, cell, hole + taken)
        cost += taken * ladder[row, column]
        lots -= taken
        column, cell = column + 2, cell + 1
    if any_positive(lots):
        cost += walk_unseen(ladder, row, consumed.lots, lots)
    return cost, lots, lots


@inline_kernel
def _inherit_holes(
    ladder: Floats, links: Floats, row: int, step: int, holes: Floats, first: int, extra: Lanes
) -> None:
    """Write a row's holes from entry `first` on, with `extra` more lots missing from its best levels."""
    levels = links.shape[1] // 2
    any_extra = any_positive(extra)
    for level in range(levels):
        source = step * levels + level - int(links[row, 1 + 2 * level])
        size = ladder[row, FIRST_LEVEL + 2 * level + 1]
        hole = 0.0 * extra
        if source >= 0:
            hole = min(load(holes, source), min(links[row, 2 + 2 * level], size))
        if any_extra:
            more = min(extra, size - hole)
            hole, extra = hole + more, extra - more
        store(holes, first + level, hole)


# The links, which are found once for all strategies.


def link_cells(
    changes: Changes, side: int, levels: int, times: Ints, follows: Ints, delay: int, steps: int
) -> tuple[Floats, Floats]:
    """The links of the ladders seen at `times`, and of those met `delay` nanoseconds later.

    `side` is the one that is taken from. `follows` counts the rows of the same track before each row.
    """
    moments, places = np.unique(np.concatenate([times, times + delay]), return_inverse=True)
    histories, cells = level_histories(changes, side, moments, levels)
    seen, met = cells[places[: len(times)]], cells[places[len(times) :]]
    links = np.empty((2 if delay else 1, len(times), 1 + 2 * levels))
    for each, later in zip(links, (seen, met), strict=False):
        _link(histories, later, met, times + delay, np.minimum(follows, steps), each)
    return links[0], links[-1]


@lean_kernel
def _link(histories: Histories, cells: Ints, taken: Ints, taken_at: Ints, reach: Ints, links: Floats) -> None:
    levels = cells.shape[1]
    for row in range(len(cells)):
        stayed = depth = 0.0
        for level in range(levels):
            distance, least, change = _UNLINKED, 0, cells[row, level]
            back = 1
            while change >= 0 and back <= reach[row] and distance == _UNLINKED:
                least = least_since(histories, change, taken_at[row - back])
                if least == 0:
                    break
                for earlier in range(levels):
                    shown = taken[row - back, earlier]
                    if shown >= 0 and histories.key[shown] == histories.key[change]:
                        distance = back * levels + level - earlier
                        stayed += least if back == 1 else 0
                        break
                back += 1
            links[row, 1 + 2 * level], links[row, 2 + 2 * level] = distance, least
            if reach[row] and taken[row - 1, level] >= 0:
                shown = taken[row - 1, level]
                depth += histories.size[shown]
                # A price that has gone out of view keeps its hole.
                last = cells[row, levels - 1]
                stayed += (
                    histories.size[shown] if last >= 0 and histories.key[shown] > histories.key[last] else 0
                )
        links[row, _SURVIVAL] = stayed / depth if depth else 0.0


# In paper trading, where books come one at a time and do not show what we took.


class NoImpact:
    """Real books show our trades by themselves."""

    def see(self, book: Ints) -> None:
        pass

    def take(self, book: Ints, lots: float) -> None:
        pass

    def at_decision(self, book: Ints, crossed: float) -> ConsumedDepth:
        """What is missing at a decision, where `crossed` lots of the best bids filled our resting order."""
        return NOTHING_CONSUMED


class FadingImpact(NoImpact):
    """Own impact `transient`."""

    def __init__(self, persistence: float) -> None:
        self._persistence, self._missing = persistence, 0.0

    def take(self, book: Ints, lots: float) -> None:
        self._missing += lots

    def at_decision(self, book: Ints, crossed: float) -> ConsumedDepth:
        self._missing = self._persistence * self._missing + crossed
        return NOTHING_CONSUMED._replace(lots=self._missing)


class TrackedImpact(NoImpact):
    """Own impact `tracked`, by price and a book at a time."""

    def __init__(self, sign: int) -> None:
        self._side, self._field = -sign, BID_PRICE if sign > 0 else ASK_PRICE
        self._holes: dict[int, float] = {}
        self._stayed: dict[int, float] = {}
        self._decided_on: dict[int, float] = {}
        self._edge, self._unseen = math.inf, 0.0

    def see(self, book: Ints) -> None:
        shown = self._shown(book)
        self._edge = max(shown) if len(shown) == len(book) else math.inf
        for sizes in (self._holes, self._stayed):
            for key in [key for key in sizes if key <= self._edge]:
                sizes[key] = min(sizes[key], shown.get(key, 0))
                if not sizes[key]:
                    del sizes[key]

    def take(self, book: Ints, lots: float) -> None:
        self._unseen += self._consume(book, lots)

    def at_decision(self, book: Ints, crossed: float) -> ConsumedDepth:
        before = self._decided_on
        stayed = sum(size if key > self._edge else self._stayed.get(key, 0) for key, size in before.items())
        self._unseen = math.floor(self._unseen * stayed / (sum(before.values()) or 1) + LOT_SLACK)
        self._consume(book, crossed)
        self._decided_on, self._stayed = self._shown(book), self._shown(book)
        holes = [self._holes.get(key, 0.0) for key in self._stayed]
        return ConsumedDepth(float(self._unseen), np.array(holes + [0.0] * (len(book) - len(holes))), 0)

    def _consume(self, book: Ints, lots: float) -> float:
        """Returns the lots that the visible levels could not give."""
        for key, size in self._shown(book).items():
            if taken := min(lots, size - self._holes.get(key, 0.0)):
                self._holes[key], lots = self._holes.get(key, 0.0) + taken, lots - taken
        return lots

    def _shown(self, book: Ints) -> dict[int, float]:
        levels = book[:, self._field : self._field + 2].tolist()
        return {self._side * price: float(size) for price, size in levels if size}


def paper_impact(model: str, sign: int, persistence: float) -> NoImpact:
    if model == "tracked":
        return TrackedImpact(sign)
    return NoImpact() if model == "none" else FadingImpact(persistence)
