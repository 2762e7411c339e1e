"""Own impact `tracked`: what we took at a price stays missing there, up to the least size shown there since.

A *cell* is one level of one row's ladder. `holes` is scratch with an entry for each cell of an episode, step
by step, and one more row of cells for the book as it is seen under latency. `links` has a row for each
ladder:

    survival, distance 1, least 1, distance 2, least 2, ...

A cell inherits the hole of the cell `distance` before it, which last showed its price, up to `least`.
`survival` is the share of the previous row's depth that stayed. The invented levels past the visible book
have no history, so the hole in them shrinks by that share.
"""

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.base.lanes import Lanes, any_positive, load, store
from lob.level_changes import Changes, Histories, least_since, level_histories
from lob.walker import FIRST_LEVEL, walk_unseen

SURVIVAL = 0
NO_LINKS = np.empty((0, 1))
_UNLINKED = 1e15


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
        links[row, SURVIVAL] = stayed / depth if depth else 0.0


@inline_kernel
def inherit_holes(
    ladder: Floats, links: Floats, row: int, step: int, holes: Floats, first: int, extra: Lanes
) -> None:
    """Write a row's holes from entry `first` on, with `extra` more lots missing from its best levels."""
    levels = links.shape[1] // 2
    pour = any_positive(extra)
    for level in range(levels):
        source, size = (
            step * levels + level - int(links[row, 1 + 2 * level]),
            ladder[row, FIRST_LEVEL + 2 * level + 1],
        )
        hole = 0.0 * extra
        if source >= 0:
            hole = min(load(holes, source), min(links[row, 2 + 2 * level], size))
        if pour:
            more = min(extra, size - hole)
            hole, extra = hole + more, extra - more
        store(holes, first + level, hole)


@inline_kernel
def walk_around_holes(
    ladder: Floats, row: int, holes: Floats, first: int, unseen_hole: Lanes, lots: Lanes
) -> tuple[Lanes, Lanes]:
    """As `walk`, but each level lacks its own hole, which grows by what is taken."""
    cost: Lanes = 0.0 * lots
    column, cell = FIRST_LEVEL, first
    while column < ladder.shape[1] and any_positive(lots):
        hole = load(holes, cell)
        taken = min(lots, ladder[row, column + 1] - hole)
        store(holes, cell, hole + taken)
        cost += taken * ladder[row, column]
        lots -= taken
        column, cell = column + 2, cell + 1
    if any_positive(lots):
        cost += walk_unseen(ladder, row, unseen_hole, lots)
    return cost, lots
