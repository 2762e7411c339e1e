"""What a desk puts on a parent order: a cap on its share of the volume, and a limit on its price.

    cap    what has filled is never more than that share of what others traded since the order arrived
    limit  no lot fills further than that from the arrival mid, with the market impact that it leaves behind

Both hold at the deadline too, so lots can stay unfilled. Those are marked to the last mid, and charged what
the same order pays for its *last* lots without constraints. At its mean price they would look like a saving,
since the first lots of an order are its cheapest.

Specs import this module, so it imports nothing heavy. The replay compiles `cap_room` and `limit_room`.
"""

import math
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from lob.base.errors import InputError
from lob.spec import number_or_text
from lob.spellings import format_bps, parse_share, parse_size

USUAL_CAP = 0.1
"""The share of the volume at which an order with no cap is taken to trade, to say how long it takes."""
LEAST_COMPLETION = 0.95
"""An order that fills less than this, on average, is called unfinished."""

# A limit further than this from the price is more likely a number of basis points without its unit.
_FURTHEST_LIMIT = 0.5


def parse_cap(value: object) -> float:
    """A typed 1 could mean 1% or all the volume, so it needs its unit."""
    share = parse_share(value)
    if not 1e-9 <= share <= 1 or (isinstance(value, str) and share == 1 and "%" not in value):
        raise InputError(f"{value!r:.40} is not a share of the volume. Give it as 10% or 0.1, up to 100%.")
    return share


def parse_limit(value: object) -> str | float:
    """A distance, which is kept as text in basis points, or a price."""
    text = str(value).strip().lower()
    if text.startswith("-") and parse_share(text[1:]) >= 0:
        raise InputError(
            f"{value!r:.40} is on the wrong side of the arrival mid. A limit is how much worse than that a "
            "fill may be, for a buy and a sell alike: leave the sign out."
        )
    if not text.endswith(("%", "bp", "bps")):
        try:
            return float(parse_size(text.removeprefix("$") if text[-1:].isdigit() else ""))
        except InputError:
            pass
    elif (share := parse_share(text)) < 1:
        return format_bps(share)
    raise InputError(f"{value!r:.40} is not a limit. Give a distance, as 25bps or 0.25%, or a price.")


Cap = Annotated[float, BeforeValidator(parse_cap), number_or_text("10%", 0.1)]
Limit = Annotated[str | float, BeforeValidator(parse_limit), number_or_text("25bps", 221.5)]


def limit_distance(limit: str | float | None, price: float | None, side: str) -> float:
    """As a share of the arrival mid, and infinite without a limit. A price needs the `price` beside it."""
    if limit is None or isinstance(limit, str):
        return parse_share(limit) if limit else math.inf
    if price is None:
        raise InputError(
            f"A limit of {limit:.12g} is a price, and the stored days traded at others. Give today's price "
            "with --price, or the limit as a distance, such as 25bps."
        )
    distance = (1 - limit / price) * (1 if side == "sell" else -1)
    if distance < 0:
        worse, other = ("below", "buy") if side == "sell" else ("above", "sell")
        raise InputError(
            f"A limit of {limit:.12g} is on the wrong side of the price, {price:.12g}: a {side}'s must be at "
            f"or {worse} it. Change the limit, or give --side {other}."
        )
    if distance > _FURTHEST_LIMIT:
        raise InputError(
            f"A limit of {limit:.12g} is {distance:.0%} from the price, {price:.12g}. For a distance, write "
            "its unit, as in 25bps."
        )
    return distance


def worst_price(limit: str | float | None, side: str, arrival_mid: float) -> float | None:
    """The limit for a live order. One that was given as a price is that price, wherever the order arrives."""
    if not isinstance(limit, str):
        return limit
    return arrival_mid * (1 - limit_distance(limit, None, side) * (1 if side == "sell" else -1))


class ConstraintRates(NamedTuple):
    """As a kernel takes them. Each is infinite where the order has none."""

    cap: float
    limit: float


# Compiled, these run on eight orders at once. So use only arithmetic, `min` and `max` here.


def cap_room(cap: float, volume: float, filled: float) -> float:
    """The lots that may still fill, where others have traded `volume` since arrival. Round it down."""
    return max(cap * volume * (1 + 1e-12) - filled, 0.0)


def limit_room(limit: float, arrival_mid: float, mid: float, sign: float) -> float:
    """The most that a lot may concede from `mid`, market impact included. `sign` is 1 to sell."""
    return limit * arrival_mid + sign * (mid - arrival_mid)
