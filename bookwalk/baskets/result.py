"""What a basket found."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from textwrap import fill
from typing import Any

import pandas as pd

from bookwalk.baskets.costs import JOINT
from bookwalk.baskets.findings import BasketFindings
from bookwalk.baskets.slices import save_basket_slices
from bookwalk.baskets.spec import BasketSpec
from bookwalk.baskets.wording import basket_notes, basket_title, summarise_basket
from bookwalk.planning.wording import lay_out
from impact.estimate import Estimate

# The matrix would be most of a long list's JSON.
_MOST_NAMES_IN_MATRIX = 100
_FRAME_COLUMNS = (
    *("symbol", "side", "shares", "value", "paid", "paid_bps", "deviation", "risk_share"),
    *("participation", "beyond_depth", "completion", "trust"),
)


@dataclass(frozen=True, repr=False, eq=False)
class Basket:
    """What a list of orders is expected to cost, and its schedules. Costs are money lost, and out of sample.

    Attributes:
        spec: What was asked for.
        findings: The costs, hours and correlations behind it.
        reading: How the list was read.
    """

    spec: BasketSpec
    findings: BasketFindings
    reading: dict[str, Any]

    @property
    def paid(self) -> Estimate:
        """The money that the names are expected to lose in all, against their arrival mids."""
        return self.findings.costs.ways[JOINT].paid

    @property
    def paid_bps(self) -> Estimate:
        """The same, in basis points of what is bought and sold."""
        return self.findings.costs.ways[JOINT].paid_bps

    @property
    def deviation(self) -> float:
        """The standard deviation of the whole list's shortfall."""
        return self.findings.costs.ways[JOINT].deviation

    @property
    def joint_saving(self) -> Estimate:
        """The share of the cost, risk counted, that is saved over planning each name alone."""
        return self.findings.costs.joint_saving

    @property
    def trust(self) -> str:
        """good or rough, or none if `paid` is mostly a guess."""
        return self.findings.trust

    @property
    def names(self) -> list[dict[str, Any]]:
        """Each name's costs and its `schedule`, in the list's order, as in the JSON."""
        return [name.to_dict() for name in self.findings.costs.names]

    @property
    def skipped(self) -> list[dict[str, Any]]:
        """The names that no total counts, each with its `symbol` and its `reason`."""
        return [asdict(each) for each in self.findings.skipped]

    @property
    def warnings(self) -> list[str]:
        """What was skipped, assumed or changed."""
        found = self.findings
        return [*(f"Skipped {each.symbol}. {each.reason}" for each in found.skipped), *found.warnings]

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk basket --json` prints."""
        found, costs = self.findings, self.findings.costs
        timing, correlation = found.hours.timing, found.correlation
        periods = (period for split in found.hours.splits.values() for period in (*split.train, *split.test))
        return {
            "title": basket_title(found),
            "summary": summarise_basket(found),
            "paid": self.paid.to_dict(),
            "paid_bps": self.paid_bps.to_dict(),
            "paid_parts": costs.paid_parts.to_dict(),
            "paid_range": asdict(costs.paid_range) if costs.paid_range else None,
            "deviation": self.deviation,
            "joint_saving": self.joint_saving.to_dict(),
            "value": found.value,
            "completion": found.completion,
            "trust": found.trust,
            "doubts": [doubt.reason for doubt in found.doubts],
            "names": self.names,
            "schedule_times": found.hours.times,
            "skipped": self.skipped,
            "ways": {
                way: asdict(own) | {"risk_left": list(own.risk_left)} for way, own in costs.ways.items()
            },
            **{key: list(getattr(costs, key)) for key in ("to_buy", "to_sell", "unnetted_risk_left")},
            "correlation": {
                "lag": correlation.lag,
                "shrinkage": correlation.shrinkage,
                "stale": found.stale,
                "matrix": correlation.matrix.round(4).tolist()
                if len(costs.names) <= _MOST_NAMES_IN_MATRIX
                else None,
            },
            "order": {
                key: getattr(timing, key) for key in ("steps", "interval", "horizon", "start", "skip_breaks")
            },
            "episodes": len(costs.blocks.of_episode),
            "independent_units": {"unit": costs.blocks.unit, "count": len(costs.blocks)},
            "symbols": [name.symbol for name in costs.names],
            "synthetic": found.synthetic,
            "notes": basket_notes(found),
            "warnings": self.warnings,
            "reading": self.reading,
            "inputs": [period.to_dict() for period in periods],
            "spec": self.spec.model_dump(mode="json"),
        }

    def to_frame(self) -> pd.DataFrame:
        """A row for each name that was not skipped."""
        rows = (name | {key: name[key]["value"] for key in ("paid", "paid_bps")} for name in self.names)
        return pd.DataFrame(list(rows), columns=list(_FRAME_COLUMNS))

    def save_schedule(self, path: str | os.PathLike[str]) -> None:
        """Write every name's slices, a row for each, for a broker.

        Args:
            path: A .csv or .parquet file, which is replaced if it exists.
        """
        save_basket_slices(self.to_dict(), Path(path).expanduser())

    def __repr__(self) -> str:
        found = self.findings
        paragraphs = (*basket_notes(found), *(f"Warning: {warning}" for warning in self.warnings))
        first = "\n".join(lay_out(basket_title(found), summarise_basket(found)))
        return "\n\n".join([first, *(fill(text, 80) for text in paragraphs)])
