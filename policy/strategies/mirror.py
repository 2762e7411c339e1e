"""The same episodes with buying and selling swapped, which cancels the sample's drift."""

from dataclasses import replace

import numpy as np

from lob.base.arrays import Floats
from lob.queue.ticks import tick_at
from lob.walker import MID
from policy.replay.accounting import TIMING
from policy.replay.episodes import Episodes
from policy.replay.tape import OTHER_SIDE, Tape
from policy.replay.terms import Terms
from policy.strategies.interface import Strategy, replay


def mirror_timing(strategy: Strategy, tape: Tape, episodes: Episodes, terms: Terms) -> Floats:
    """The `timing` of each episode, which was cut from `tape`, for the mirror image of the order."""
    return replay(strategy, mirrored(tape, episodes, terms), terms).totals[:, TIMING]


def mirrored(tape: Tape, episodes: Episodes, terms: Terms) -> Episodes:
    """The other side's episodes with every price reflected, so that a strategy for one side can trade them.

    The mirror is the period's first mid, rounded to the tick. It is known before any episode starts.
    """

    def reflect() -> Episodes:
        other = terms.order.model_copy(update={"side": OTHER_SIDE[episodes.side]})
        cut, mids = tape.cut(other, starts), tape.ladder(other.side)[:, MID]
        first = mids[np.isfinite(mids)][:1]
        tick = tick_at(first, terms.instrument)
        centre = np.rint(first / tick) * tick if tick.all() else first
        if len(cut):
            cut.books[:, MID] = 2 * centre - cut.books[:, MID]
        return replace(cut, side=episodes.side)

    starts = episodes.seconds[episodes.starts]
    return episodes.once(("mirror", starts.tobytes()), reflect)
