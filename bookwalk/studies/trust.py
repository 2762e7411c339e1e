"""How far a replay can be believed. It invents depth past the last level, and others' reaction is a model."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from lob.base.arrays import Floats, Ints
from lob.models.constraints import LEAST_COMPLETION
from lob.sampling import Books
from lob.spellings import format_duration
from policy.spec import Order

if TYPE_CHECKING:
    from policy.replay.episodes import Episodes

Trust = Literal["good", "rough", "none"]

MOST_PARTICIPATION: dict[Trust, float] = {"good": 0.10, "rough": 0.25}
MOST_WHEN_BUSIEST: dict[Trust, float] = {"good": 0.10, "rough": 1.0}
MOST_BEYOND_DEPTH: dict[Trust, float] = {"good": 0.05, "rough": 0.25}
MOST_SCALE = 10
MOST_AWAITING_BOOK = 0.10

# Within a shorter time a burst is a few child orders, whose cost the book shows.
_SHORTEST_BURST = 600


class Doubt(NamedTuple):
    """The most trust that it leaves, and why, as a clause."""

    trust: Trust
    reason: str


def trust_given(doubts: Iterable[Doubt]) -> Trust:
    left = {doubt.trust for doubt in doubts}
    return "none" if "none" in left else "rough" if left else "good"


def list_reasons(doubts: Sequence[Doubt]) -> str:
    """Only the gravest, if any leaves no trust."""
    return "; ".join(doubt.reason for doubt in doubts if doubt.trust == trust_given(doubts))


def trust_in(participation: float | None, beyond_depth: float) -> Trust:
    return trust_given(size_doubts(participation, beyond_depth))


def size_doubts(participation: float | None, beyond_depth: float) -> list[Doubt]:
    return [
        *_past(MOST_PARTICIPATION, participation, "the order is {} of the market's volume"),
        *_past(MOST_BEYOND_DEPTH, beyond_depth, "{} fills beyond the visible depth"),
    ]


def capped(participation: float | None, order: Order) -> float | None:
    """The participation of what can fill."""
    return participation and min(participation, order.max_participation or math.inf)


def order_doubts(
    order: Order, participation: float | None, beyond_depth: float, completion: float, busiest: float | None
) -> list[Doubt]:
    """Those that come of how one order was traded: its size, what it left unfilled, and its pace."""
    unfilled = f"{1 - completion:.0%} of the order is left unfilled, and its cost is an estimate"
    return [
        *size_doubts(capped(participation, order), beyond_depth),
        *[Doubt("rough", unfilled)] * (completion < LEAST_COMPLETION),
        *pace_doubts(busiest, order),
    ]


def pace_doubts(busiest: float | None, order: Order) -> list[Doubt]:
    """Market impact goes by the order's size and hardly by its pace, so it is too low for a burst."""
    steps = _burst_steps(order)
    reason = f"in its busiest {format_duration(steps * order.interval)} it is {{}} of the volume"
    return _past(MOST_WHEN_BUSIEST, busiest, reason) if steps < order.steps else []


def data_doubts(scale: float, awaiting_book: float) -> list[Doubt]:
    """Those that no other order would mend. After a trade, only the next book shows what others did."""
    doubts = {
        f"this venue's books are scaled {scale:,.0f} times to stand for the market": scale > MOST_SCALE,
        f"the books are far apart, and lag a trade {awaiting_book:.0%} of the time, which flatters savings": (
            awaiting_book > MOST_AWAITING_BOOK
        ),
    }
    return [Doubt("rough", reason) for reason, holds in doubts.items() if holds]


def _past(limits: dict[Trust, float], share: float | None, reason: str) -> list[Doubt]:
    if not share or share <= limits["good"]:
        return []
    return [Doubt("rough" if share <= limits["rough"] else "none", reason.format(describe_share(share)))]


def market_volumes(books: Books, episodes: "Episodes", order: Order, stated_pace: float) -> Floats:
    """The lots that others traded: a row for each episode, and a column for each of its `_stretches`.

    A day that has shown no trade at all gets the `stated_pace` in lots a second, which may be NaN.
    """
    total, steps = books.flows.volume, _stretches(order)
    if not total[-1]:
        return np.tile(stated_pace * order.interval * np.diff(steps).T, (len(episodes), 1))
    rows = episodes.seconds_at(steps) - books.first_second
    return np.asarray(np.diff(total[rows])[:, :, 0], np.float64)


def participation_of(lots: float, volumes: Floats) -> float | None:
    """The order over the median volume in its horizon. None where that is not known."""
    typical = _median_volumes(volumes)
    return None if typical is None else lots / float(typical[0])


def busiest_participation(held: Floats, volumes: Floats, order: Order) -> float | None:
    """The same for the busiest tenth of a schedule that holds these mean lots before each trade."""
    if (typical := _median_volumes(volumes)) is None:
        return None
    firsts, lasts = _stretches(order).T
    # The last stretch takes in the final trade.
    left = np.append(held[:-1], 0.0)
    return float(((left[firsts] - left[lasts]) / typical).max())


def _median_volumes(volumes: Floats) -> Floats | None:
    return None if np.isnan(volumes).all() else np.maximum(np.median(np.nan_to_num(volumes), axis=0), 1.0)


def _stretches(order: Order) -> Ints:
    """The first and last step of the whole order, and then of tenths of it that overlap by half."""
    steps = _burst_steps(order)
    firsts = np.unique([*range(0, order.steps - steps, max(steps // 2, 1)), order.steps - steps])
    return np.array([(0, order.steps), *zip(firsts, firsts + steps, strict=True)])


def _burst_steps(order: Order) -> int:
    return min(max(round(order.steps / 10), math.ceil(_SHORTEST_BURST / order.interval)), order.steps)


def describe_share(share: float) -> str:
    """Enough digits to tell a share from the limit that it is judged by."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return f"{share:.1%}" if share < 0.26 else f"{share:,.0%}"
