"""One strategy's cost against another's, paired by episode."""

from typing import NamedTuple

from bookwalk.studies.costs import Columns
from bookwalk.studies.statistics import Blocks, ratio_of_means
from impact.estimate import Estimate
from lob.base.arrays import Floats

# A share of a cost that rebates or earned spread have nearly cancelled would run to thousands of percent.
_LEAST_SHARE_LEFT = 0.5


class Savings(NamedTuple):
    saving: Estimate
    neutral_saving: Estimate
    two_sided_saving: Estimate


def saving_base(benchmark: Columns, taker: Columns) -> Floats:
    """What savings are shares of: the benchmark's neutral cost, unless that has been nearly cancelled.

    Then it is `taker`'s neutral cost before fees. `taker` is the benchmark itself, unless that rests.
    """
    gross = taker["neutral_cost"] - taker["fees"]
    cancelled = benchmark["neutral_cost"].mean() < _LEAST_SHARE_LEFT * gross.mean()
    return gross if cancelled else benchmark["neutral_cost"]


def savings_over(benchmark: Columns, own: Columns, base: Floats, blocks: Blocks) -> Savings:
    neutral = benchmark["neutral_cost"] - own["neutral_cost"]
    whole, two_sided = (neutral + (benchmark[field] - own[field]) for field in ("timing", "selection"))
    return Savings(*(ratio_of_means(top, base, blocks) for top in (whole, neutral, two_sided)))
