"""All that was found for a basket, and how far its total can be believed."""

from dataclasses import dataclass

from bookwalk.baskets.correlation import Correlation
from bookwalk.baskets.costs import BasketCosts, NameCosts
from bookwalk.baskets.hours import BasketHours
from bookwalk.formatting import count, percent
from bookwalk.planning.spec import PlanSpec
from bookwalk.studies.splits import Split
from bookwalk.studies.statistics import FEW_UNITS
from bookwalk.studies.trust import Doubt, Trust, trust_given
from lob.instrument import Instrument
from lob.spellings import name_some

# The share of the cost or of the value that names of a lower trust may make, before the whole has it too.
_MOST_UNPRICED, _MOST_ROUGH = 0.25, 0.10
_MOST_LOST_EPISODES = 0.5


@dataclass(frozen=True)
class SkippedName:
    """A row that no total counts. What the list does not tell is None."""

    symbol: str
    side: str | None
    shares: float | str | None
    value: float | None
    reason: str

    @classmethod
    def of(cls, plan: PlanSpec, reason: str) -> "SkippedName":
        return cls(plan.symbol, plan.side, plan.shares, float(plan.value) if plan.value else None, reason)


@dataclass(frozen=True)
class BasketFindings:
    """`lost_episodes` is the share of a name's test episodes for which some other name had no books."""

    hours: BasketHours
    correlation: Correlation
    costs: BasketCosts
    lost_episodes: float
    skipped: tuple[SkippedName, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def instrument(self) -> Instrument:
        """The first name's, whose money is that of all."""
        return self.costs.names[0].instrument

    @property
    def split(self) -> Split:
        """The first name's, whose times are those of all."""
        return self.hours.splits[self.costs.names[0].symbol]

    @property
    def synthetic(self) -> bool:
        return any(split.test[0].day.synthetic for split in self.hours.splits.values())

    @property
    def value(self) -> float:
        return sum(name.value for name in self.costs.names)

    @property
    def completion(self) -> float:
        return min(sum(name.value * name.completion for name in self.costs.names) / self.value, 1.0)

    @property
    def stale(self) -> list[str]:
        marked = zip(self.costs.names, self.correlation.stale, strict=True)
        return [name.symbol for name, is_stale in marked if is_stale and len(self.costs.names) > 1]

    def trusted(self, trust: Trust) -> list[NameCosts]:
        """The names of that trust, the dearest first."""
        names = (name for name in self.costs.names if name.trust == trust)
        return sorted(names, key=lambda name: -name.paid.value)

    @property
    def trust(self) -> Trust:
        return trust_given(self.doubts)

    @property
    def doubts(self) -> list[Doubt]:
        doubts, blocks = [], self.costs.blocks
        if unpriced := self.trusted("none"):
            level: Trust = "none" if self._weight(unpriced) > _MOST_UNPRICED else "rough"
            doubts.append(Doubt(level, f"this data cannot price {_symbols(unpriced)}"))
        if (rough := self.trusted("rough")) and self._weight(rough) > _MOST_ROUGH:
            doubts += [Doubt("rough", f"in {name.symbol}, {name.doubts[0].reason}") for name in rough[:2]]
            doubts += [Doubt("rough", f"also rough: {_symbols(rough[2:])}")] * (len(rough) > 2)
        lawless = [name for name in self.costs.names if name.impact_law is None]
        reasons = {
            f"it leaves out {count(len(self.skipped), 'name')} of the list": self.skipped,
            f"market impact is left out of {_symbols(lawless)}": (
                lawless and self.hours.timing.own_impact != "full"
            ),
            f"it is tested on only {count(len(blocks), f'independent {blocks.unit[:-1]}')}": (
                len(blocks) < FEW_UNITS
            ),
            f"in {percent(self.lost_episodes, 0)} of the test episodes some name has no book": (
                self.lost_episodes > _MOST_LOST_EPISODES
            ),
        }
        return doubts + [Doubt("rough", reason) for reason, holds in reasons.items() if holds]

    def _weight(self, some: list[NameCosts]) -> float:
        every = self.costs.names
        of_cost = sum(abs(name.paid.value) for name in some) / (
            sum(abs(name.paid.value) for name in every) or 1
        )
        return max(of_cost, sum(name.value for name in some) / self.value)


def _symbols(names: list[NameCosts]) -> str:
    return name_some([name.symbol for name in names])
