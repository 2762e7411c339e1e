"""Market impact: the market moves away as a parent order goes on, which no stored book shows.

    shift = Y × σ × S₀ × √(J / V)

J is what we have traded, and it halves every half trading day. V and σ are a day's volume and volatility, S₀
is the arrival mid, and Y is the strength. The root is of the decayed total. With a root for each trade, a
round trip could make money.

A fill pays the shift's mean as J grows by its size. A taken child pays the book's depth as well, so its first
lots, up to an even slice of the order, pay only the shift from before it. If all its lots did, one block on a
deep book would pay nothing.

Specs import this module, so it imports nothing heavy. The replay compiles `root_shift` and `shift_paid`.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from lob.base.errors import InputError
from lob.base.options import Options
from lob.spec import number_or_text
from lob.spellings import fold_name, parse_share

HALF_LIFE_IN_DAYS = 0.5
MOST_STRENGTH = 20.0
# With fewer slices, the lots that pay the earlier shift would dodge over a tenth of the law's cost.
_FEWEST_SLICES = 10
_POINTS = 1000


class Strength(Options):
    """Y, the range that it may lie in, and where that comes from."""

    strength: float = Field(gt=0, le=MOST_STRENGTH)
    low: float = Field(ge=0, le=MOST_STRENGTH)
    high: float = Field(ge=0, le=MOST_STRENGTH)
    source: str = Field("given", max_length=200)

    @model_validator(mode="after")
    def _in_its_range(self) -> Self:
        if not self.low <= self.strength <= self.high:
            raise ValueError("strength must lie between low and high")
        return self


DEFAULT_STRENGTH = Strength(strength=0.6, low=0.3, high=1.0, source="default")
"""Published fits to real orders run from about 0.15 to 1."""


def parse_market_impact(value: object) -> object:
    """The one spelling that specs and stored files keep. It opens no file: a spec may come over HTTP."""
    if isinstance(value, Strength):
        return value
    if isinstance(value, Mapping):
        return Strength.parse(value)
    if (name := fold_name(str(value))) in ("default", "none"):
        return name
    try:
        strength = float(str(value))
    except ValueError:
        strength = math.nan
    if not 0 <= strength <= MOST_STRENGTH:
        raise InputError(
            f"{value!r:.60} is not a market impact. Give default, none, a strength such as 0.6, or what "
            "fit-impact found: its file on the command line and in Python, and its `market_impact` over HTTP."
        )
    return strength or "none"


def parse_volatility(value: object) -> float:
    if not 0 < (share := parse_share(value)) < 1:
        raise InputError(
            f"{value!r:.40} is not a day's volatility. Give it as 2% or 0.02, and under 100%. A year's is "
            "about 16 times a day's."
        )
    return share


MarketImpact = Annotated[Literal["default", "none"] | float | Strength, BeforeValidator(parse_market_impact)]
Volatility = Annotated[float, BeforeValidator(parse_volatility), number_or_text("2%", 0.02)]


def strength_of(option: str | float | Strength, own_impact: str) -> Strength | None:
    """Own impact `full` has a lasting move of its own, so it turns the default off."""
    if isinstance(option, str):
        return DEFAULT_STRENGTH if option == "default" and own_impact != "full" else None
    return option if isinstance(option, Strength) else Strength(strength=option, low=option, high=option)


class MarketImpactRates(NamedTuple):
    """The law as a kernel takes it. Sizes are lots."""

    per_root_lot: float  # Y × σ / √V, or 0 without market impact
    persistence: float  # the share of J that is left an interval later
    even_slice: float


NO_MARKET_IMPACT = MarketImpactRates(0.0, 0.0, 0.0)


def even_slice(lots: float, steps: int) -> float:
    """The most lots of a taken child that pay the shift from before it."""
    return min(math.ceil(lots / (steps + 1)), lots / _FEWEST_SLICES)


@dataclass(frozen=True)
class ImpactLaw:
    """The square-root law for one market.

    Attributes:
        strength: Y.
        low: The least that Y is likely to be.
        high: The most.
        source: Where Y comes from: "default", "given", or the orders that it was fitted to.
        adv: A day's volume, in the instrument's units.
        volatility: A day's, as a fraction.
        half_life: The seconds in which half of what we traded is forgotten.
        venue_share: The data's own daily volume over `adv`. None if the data holds no trades.
    """

    strength: float
    low: float
    high: float
    source: str
    adv: float
    volatility: float
    half_life: float
    venue_share: float | None

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as plain JSON."""
        return asdict(self)


def impact_rates(
    law: ImpactLaw | None, lots: float, size_step: float, steps: int, interval: float
) -> MarketImpactRates:
    if law is None:
        return NO_MARKET_IMPACT
    return MarketImpactRates(
        law.strength * law.volatility * math.sqrt(size_step / law.adv),
        0.5 ** (interval / law.half_life),
        float(even_slice(lots, steps)),
    )


def even_cost(share_of_volume: float, seconds: float, half_life: float, already: float = 0.0) -> float:
    """The mean shift that an order pays at an even pace, at Y = 1 and in units of σ × S₀.

    J starts at `already`, which is a share of the volume too.
    """
    decays = math.log(2) * seconds / half_life
    if already:
        gone = (-math.expm1(-decays * (point + 0.5) / _POINTS) for point in range(_POINTS))
        return (
            sum(math.sqrt(already * (1 - each) + share_of_volume * each / decays) for each in gone) / _POINTS
        )
    if decays < 1e-4:
        # The exact form loses its digits here.
        return math.sqrt(share_of_volume) * 2 / 3 * (1 - 0.15 * decays)
    root = math.sqrt(-math.expm1(-decays))
    return math.sqrt(share_of_volume) * (decays + 2 * (math.log1p(root) - root)) / math.pow(decays, 1.5)


def least_cost(rates: MarketImpactRates, lots: float, steps: int) -> float:
    """A bound, in units of S₀ × lots: J lags by an even slice, and decays for the whole horizon."""
    undecayed = shift_paid(0.0, lots - rates.even_slice, 0.0)
    return rates.per_root_lot * undecayed * math.pow(rates.persistence, steps / 2)


# Compiled, these run on eight orders at once. So use only arithmetic, `min`, `max` and `math.sqrt` here.


def root_shift(traded: float) -> float:
    """The shift, in units of Y × σ × S₀ / √V, where J is `traded`."""
    return math.sqrt(traded)


def shift_paid(traded: float, lots: float, early: float) -> float:
    """What a fill of `lots` pays, in the same units × lots. Its first `early` lots pay the shift before it.

    Sizes may be negative, for trades the other way.
    """
    begins, ends = traded + early, traded + lots
    begins, ends = max(begins, 0.0 - begins), max(ends, 0.0 - ends)
    before = early * math.sqrt(max(traded, 0.0))
    return before + 2 / 3 * (ends * math.sqrt(ends) - begins * math.sqrt(begins))
