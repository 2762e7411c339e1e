"""One part of a study, which is fitted on a split's earlier data and replayed on its later data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bookwalk.studies.spec import RESTING, TRAINED, ComparisonOptions
from bookwalk.studies.splits import Split
from lob import Store
from lob.base.arrays import Floats
from policy.spec import BENCHMARK, HYBRID, RESTING_BASELINES
from policy.strategies.interface import Strategy


@dataclass(frozen=True)
class Part:
    """`strategies` are in the order to show them, and the benchmark is among them.

    `own` holds those that are given ready-made. Those in `optional` were not asked for by name, and are
    skipped if the data lacks what they need. A `brief` part does not vary own impact and latency, and
    warns only of the strategies that its verdict compares.
    """

    store: Store
    options: ComparisonOptions
    split: Split
    strategies: tuple[str, ...]
    own: Mapping[str, Strategy] = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    brief: bool = False


@dataclass(frozen=True)
class Outcome:
    """What a part found. `columns` hold a number for each episode, and `facts` is plain JSON."""

    columns: dict[str, Floats]
    facts: dict[str, Any]


def line_up(names: Sequence[str], benchmark: str) -> tuple[str, ...]:
    """Any resting beats a benchmark of market orders, so hybrid always runs beside the resting baselines."""
    hybrid = any(name.removeprefix("own_") == HYBRID for name in names)
    return tuple(dict.fromkeys((*names, *RESTING_BASELINES * hybrid, benchmark)))


def rests(name: str) -> bool:
    """Whether a built-in strategy, or a saved policy of its kind, rests orders."""
    return name.removeprefix("own_") in RESTING


def taker_for(benchmark: str) -> str:
    """The benchmark, or the one to measure savings by if resting has cancelled its cost."""
    return BENCHMARK if benchmark in RESTING else benchmark


def featured(strategies: tuple[str, ...], benchmark: str) -> list[str]:
    """The strategies that a verdict is about. They are chosen by name, before any result is seen."""
    rivals = [name for name in strategies if name != benchmark]
    return [name for name in TRAINED if name in rivals] or rivals[:1]
