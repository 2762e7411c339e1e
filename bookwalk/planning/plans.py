"""What a plan found."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Any

from bookwalk.planning.answers import Question
from bookwalk.planning.frontier import Point
from bookwalk.planning.quote import (
    Budget,
    DaysNeeded,
    LawEstimate,
    PaidRange,
    law_estimate,
    paid_parts,
    paid_range,
    target_cost,
)
from bookwalk.planning.recommendation import Recommendation
from bookwalk.planning.schedule_file import save_slices
from bookwalk.planning.spec import PlanSpec
from bookwalk.planning.wording import caveats, headline, lay_out, summarise_plan
from bookwalk.studies.cases import Case
from bookwalk.studies.exports import save_episodes, save_orders
from bookwalk.studies.results import strategy_frame
from bookwalk.studies.strategy_files import ScheduleFile
from bookwalk.studies.table_files import is_table_name
from impact.estimate import Estimate
from lob.base.errors import InputError
from lob.models.market_impact import ImpactLaw
from policy.strategies.learned_policy import Policy

if TYPE_CHECKING:
    import pandas as pd

_GAIN = (
    "The replayed part is a gain, from spread earned, rebates or timing. Take it as a best case: in a replay "
    "nobody competes for it."
)
_MEAN_CURVE = "These slices follow the volume's mean curve over all start times. Give --start for your own."


@dataclass(frozen=True, repr=False)
class Plan:
    """What an order is expected to cost, and how to trade it. Costs are money lost, and out of sample.

    Attributes:
        spec: What was asked for.
        case: The backtest behind it, with each strategy's costs, `participation` and `trust`.
        recommendation: The way to trade and its slices, or None where `trust` is none.
        frontier: A tuned schedule's cost at other urgencies, sizes and horizons.
        limits: Where nothing is recommended, smaller or slower orders that the data can speak for.
        start_warning: Why the costs are not those of `spec.start`, or "" if they are.
        times: When each slice falls: the clock with a start, and otherwise the time since arrival.
        days_needed: The `days` that the order takes at its `cap`, which is 10% if it has none.
        price: The price that the order was stated at, if its size or its limit needed one.
        budget: With `max_cost`, its `bps`, and what keeps the size from being larger, as `bound_by`.
    """

    spec: PlanSpec
    case: Case
    recommendation: Recommendation | None
    frontier: tuple[Point, ...]
    limits: tuple[Point, ...]
    start_warning: str
    times: tuple[str, ...] = ()
    days_needed: DaysNeeded | None = None
    price: float | None = None
    budget: Budget | None = None

    @property
    def recommended(self) -> str | None:
        """The name of the strategy to use, or None where the data cannot price the order."""
        return self.recommendation.name if self.recommendation else None

    @property
    def paid(self) -> Estimate | None:
        """The money that the recommended strategy is expected to lose against the arrival mid."""
        return self.case.strategies[self.recommended].paid if self.recommended else None

    @property
    def completion(self) -> float | None:
        """The mean share of the order that its cap and its limit let fill. `paid` is for all of it."""
        return self.case.strategies[self.recommended].two_sided_completion if self.recommended else None

    @property
    def paid_range(self) -> PaidRange | None:
        """`paid` at the weakest and the strongest likely market impact, as `low` and `high`."""
        return paid_range(self.case, self.recommended) if self.recommended else None

    @property
    def law_estimate(self) -> LawEstimate | None:
        """The half spread plus the law's cost at an even pace, as `value` and `bps`. It needs no trust."""
        return law_estimate(self.case)

    @property
    def impact_law(self) -> ImpactLaw | None:
        """The market impact that the costs include, or None."""
        return self.case.impact_law

    @property
    def policy(self) -> Policy | ScheduleFile | None:
        """The recommendation, refitted on all the data. `evaluate` takes it as its `strategy`."""
        return self.recommendation.policy if self.recommendation else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the plan."""
        refit = self.recommendation.warnings if self.recommendation else ()
        return tuple(dict.fromkeys(filter(None, (self.start_warning, *self.case.warnings, *refit))))

    @property
    def title(self) -> str:
        """The order, in words."""
        return headline(self.case, None if self.start_warning else self.spec.start, self.spec.until)

    @property
    def summary(self) -> dict[str, str]:
        """The lines to read first, each under its label."""
        missed = self.spec.start if self.start_warning else None
        asked = Question(missed, self.days_needed, self.price, self.budget)
        return summarise_plan(self.case, self.recommendation, self.limits, asked)

    @property
    def notes(self) -> list[str]:
        """What the quoted cost leaves out or assumes."""
        own = self.case.strategies[self.recommended].means if self.recommended else None
        gain = [_GAIN] if own and own["paid"] < own["market_impact"] else []
        any_time = [_MEAN_CURVE] if self.spec.target == "vwap" and not self.spec.start else []
        return [*gain, *any_time, *caveats(self.case)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recommendation as JSON that `evaluate` takes with no further options.

        Args:
            path: The file, which is replaced if it exists. A .csv or .parquet gets the slices instead, a row
                for each, to send to a broker.
        """
        if self.policy is None:
            raise InputError(f"Nothing is recommended, so {path} was not written. Plan a smaller order.")
        if is_table_name(Path(path)):
            save_slices(self.to_dict(), Path(path))
        else:
            self.policy.save(path)

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk plan --json` prints."""
        found, case = self.recommendation, self.case.to_dict()
        # A backtest's verdict would be a second, and longer, way to say what `summary` does.
        del case["verdict"]
        own = case["strategies"][found.name] if found else {}
        lasting = found.lasting_impact if found else None
        return {
            "title": self.title,
            "summary": self.summary,
            "recommended": self.recommended,
            **{
                key: own.get(key)
                for key in ("paid", "paid_bps", "deviation", "stressed_saving", "stressed_paid")
            },
            "completion": self.completion,
            "finished": own.get("finished"),
            "target_cost": asdict(against)
            if found and (against := target_cost(self.case, found.name))
            else None,
            "days": self.days_needed and self.days_needed.days,
            "days_needed": self.days_needed and asdict(self.days_needed),
            "budget": self.budget and asdict(self.budget),
            "paid_parts": paid_parts(self.case, found.name).to_dict() if found else None,
            "paid_range": asdict(ends) if (ends := self.paid_range) else None,
            "law_estimate": asdict(by_law) if (by_law := self.law_estimate) else None,
            "notes": self.notes,
            "risk": self.case.order.risk,
            "schedule": list(found.slices) if found else None,
            "schedule_times": list(self.times) if found else None,
            "schedule_range": {"low": list(found.low), "high": list(found.high)} if found else None,
            "lasting_impact": lasting.to_dict() if lasting else None,
            "policy": None,
            "policy_id": self.policy.id if isinstance(self.policy, Policy) else None,
            "frontier": [point.to_dict() for point in self.frontier],
            "limits": [point.to_dict() for point in self.limits],
            **case,
            "warnings": list(self.warnings),
            "spec": self.spec.model_dump(mode="json"),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row for each strategy that was tried, as in a backtest."""
        return strategy_frame([self.case])

    def save_episodes(self, path: str | os.PathLike[str]) -> None:
        """Write each strategy's costs in every test episode.

        Args:
            path: A .parquet or .csv file.
        """
        save_episodes([self.case], Path(path))

    def save_orders(self, path: str | os.PathLike[str]) -> None:
        """Replay each strategy again, and write every child order and fill. The data must still be stored.

        Args:
            path: A .parquet or .csv file.
        """
        save_orders([self.case], Path(path))

    def __repr__(self) -> str:
        paragraphs = (*self.notes, *(f"Warning: {warning}" for warning in self.warnings))
        return "\n\n".join(
            ["\n".join(lay_out(self.title, self.summary)), *(fill(text, 80) for text in paragraphs)]
        )
