"""The least size that a price level has shown over a stretch of time."""

from typing import NamedTuple

import numpy as np

from lob.base.arrays import Ints
from lob.base.jit import inline_kernel, lean_kernel
from lob.queue.changes import EMPTY, SHOWN, Changes


class Histories(NamedTuple):
    """For each row of the changes that shows a size on one side. A level out of view keeps its last row."""

    key: Ints
    size: Ints
    born: Ints  # since when the level has never been seen empty
    until: Ints  # when the level's next row came
    smaller: Ints  # the level's latest earlier row with a smaller size, or -1


def level_histories(changes: Changes, side: int, times: Ints, levels: int) -> tuple[Histories, Ints]:
    """Also gives, for each of the ascending `times` and each level of its book, the row in force, or -1."""
    born, until, smaller, standing = np.empty((4, len(changes.time)), np.int64)
    histories = Histories(changes.key, changes.size, born, until, smaller)
    cells = np.full((len(times), levels), -1, np.int64)
    _trace(changes, side, times, histories, standing, cells)
    return histories, cells


@inline_kernel
def least_since(histories: Histories, row: int, time: int) -> int:
    """The least size shown from `time` up to `row`, at that row's price."""
    if histories.born[row] > time:
        return 0
    while histories.smaller[row] >= 0 and histories.until[histories.smaller[row]] > time:
        row = histories.smaller[row]
    return int(histories.size[row])


@lean_kernel
def _trace(
    changes: Changes, side: int, times: Ints, histories: Histories, standing: Ints, cells: Ints
) -> None:
    """`standing` holds the row in force at every price that is remembered, deepest first."""
    row = count = 0
    for sample in range(len(times)):
        while row < len(changes.time) and changes.time[row] <= times[sample]:
            if changes.side[row] == side and (changes.kind[row] == SHOWN or changes.kind[row] == EMPTY):
                count = _update(changes, row, histories, standing, count)
            row += 1
        for level in range(min(count, cells.shape[1])):
            cells[sample, level] = standing[count - 1 - level]


@inline_kernel
def _update(changes: Changes, row: int, histories: Histories, standing: Ints, count: int) -> int:
    keys, empty = changes.key, changes.kind[row] == EMPTY
    nearest, deepest = (keys[row] + 1, changes.other[row] - 1) if empty else (keys[row], keys[row])
    # standing[first:last] are the prices that this row replaces.
    last = count
    while last and keys[standing[last - 1]] < nearest:
        last -= 1
    first = last
    while first and keys[standing[first - 1]] <= deepest:
        first -= 1
    shown = int(changes.size[row] > 0)
    if shown:
        earlier = standing[first] if first < last else -1
        histories.born[row] = changes.time[row] if earlier < 0 else histories.born[earlier]
        if earlier >= 0:
            histories.until[earlier] = changes.time[row]
        while earlier >= 0 and changes.size[earlier] >= changes.size[row]:
            earlier = histories.smaller[earlier]
        histories.smaller[row] = earlier
    shift = shown - (last - first)
    if shift > 0:
        for place in range(count - 1, last - 1, -1):
            standing[place + shift] = standing[place]
    elif shift < 0:
        for place in range(last, count):
            standing[place + shift] = standing[place]
    if shown:
        standing[first] = row
    return count + shift
