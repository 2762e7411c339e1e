"""The same episodes with buying and selling swapped, which cancels the sample's drift."""

from lob.base.arrays import Floats
from policy.replay.accounting import TIMING
from policy.replay.episodes import Episodes
from policy.replay.tape import Tape
from policy.replay.terms import Terms
from policy.strategies.interface import Strategy, replay


def mirror_timing(strategy: Strategy, tape: Tape, episodes: Episodes, terms: Terms) -> Floats:
    """The `timing` of each episode, which was cut from `tape`, for the mirror image of the order."""
    return replay(strategy, mirrored(tape, episodes, terms), terms).totals[:, TIMING]


def mirrored(tape: Tape, episodes: Episodes, terms: Terms) -> Episodes:
    starts = episodes.seconds[episodes.starts]
    return episodes.once(
        ("mirror", starts.tobytes()), lambda: tape.cut_mirrored(terms.order, starts, terms.instrument)
    )
