"""What to evaluate, what to backtest, and which strategies that brings in."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from lob.base.errors import InputError
from lob.base.options import Labelled, Options, given
from lob.instrument import Instrument
from lob.models.constraints import limit_distance
from lob.models.latency import Latency
from lob.spec import Duration, OrderSize, Side, Symbol
from lob.spellings import fold_name
from policy.spec import (
    BENCHMARK,
    HYBRID,
    LEARNED,
    POLICY_ID,
    POST_AND_CROSS,
    SLICED,
    SUBMIT_AND_LEAVE,
    URGENCIES,
    OrderOptions,
    OwnImpact,
    Risk,
    Setup,
    Steps,
    Urgency,
)
from policy.strategies.baselines import BASELINES, RESTING_BASELINES

DEFAULT_STRATEGIES = (*(name for name, baseline in BASELINES.items() if baseline.default), *LEARNED)
RESTING = (*RESTING_BASELINES, HYBRID)
STRATEGIES = tuple(dict.fromkeys((*DEFAULT_STRATEGIES, *BASELINES, HYBRID)))
FIXED_SCHEDULES = (BENCHMARK, SLICED)
SIMPLE = (*FIXED_SCHEDULES, POST_AND_CROSS, SUBMIT_AND_LEAVE)
"""What a desk would do without learning anything, the simplest first."""
TRAINED = (HYBRID, "reservation", "linear")
"""The learned strategies, in the order that a verdict speaks of them."""
MAX_GRID_POINTS = 10_000
TARGET_NAMES = {"arrival": "arrival", "vwap": "VWAP", "close": "the close"}


def _strategy_name(text: str) -> str:
    name = str(fold_name(text))
    if name not in STRATEGIES:
        raise InputError(f"{text!r:.80} is not a strategy. Choose from {', '.join(STRATEGIES)}.")
    return name


StrategyName = Annotated[
    str, AfterValidator(_strategy_name), Field(json_schema_extra={"enum": [*STRATEGIES]})
]


class ComparisonOptions(Setup):
    against: StrategyName = Field(BENCHMARK, description="The benchmark for savings.")


class EvaluationSpec(Labelled, ComparisonOptions):
    """Replay one strategy on all the selected data. Options left out are a stored policy's own."""

    symbol: Symbol = Field(description="A stored symbol.")
    strategy: str | None = Field(None, description="A strategy's name, or a stored policy's id.")
    schedule: list[Annotated[float, Field(ge=0)]] | None = Field(
        None, min_length=2, max_length=1001, description="In place of a strategy: steps + 1 relative slices."
    )
    sliced: bool = Field(False, description="Send each of a schedule's slices as up to six smaller orders.")
    tuned_on: Symbol | None = Field(
        None, description="The symbol that a schedule was made for. Its file says."
    )

    @field_validator("strategy")
    @classmethod
    def _name_or_id(cls, text: str | None) -> str | None:
        return text if text is None or re.fullmatch(POLICY_ID, text) else _strategy_name(text)

    @model_validator(mode="after")
    def _one_strategy(self) -> Self:
        if self.strategy and self.schedule:
            raise ValueError("Give strategy or schedule, not both")
        if self.sliced and not self.schedule:
            raise ValueError(f"sliced is for a schedule. Give one, or evaluate {SLICED}")
        return self


class Grid(Options):
    """Values to try in every combination. Each replaces the option of the same name."""

    shares: list[OrderSize] | None = Field(None, min_length=1)
    side: list[Side] | None = Field(None, min_length=1)
    steps: list[Steps] | None = Field(None, min_length=1)
    interval: list[Duration] | None = Field(None, min_length=1)
    risk: list[Risk] | None = Field(None, min_length=1)
    own_impact: list[OwnImpact] | None = Field(None, min_length=1)
    latency_ms: list[Latency] | None = Field(None, min_length=1)
    urgency: list[Urgency] | None = Field(None, min_length=1)

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {name: list(dict.fromkeys(values)) for name, values in self if values}


class BacktestSpec(Labelled, ComparisonOptions):
    """Train on the earlier data and report on the later."""

    symbols: list[Symbol] = Field(min_length=1, max_length=20_000, description="Stored symbols.")
    strategies: list[StrategyName] = Field(
        default_factory=lambda: list(DEFAULT_STRATEGIES),
        min_length=1,
        description="Strategies to run. Default: all that only take.",
    )
    train_fraction: float = Field(
        0.6, gt=0, lt=1, description="Share of the days, or of one day, to train on."
    )
    folds: int = Field(1, ge=1, le=1000, description="Walk-forward folds that the test data is cut into.")
    grid: Grid = Field(default_factory=Grid, description="Options to vary.")

    @field_validator("symbols", "strategies")
    @classmethod
    def _once_each(cls, names: list[str]) -> list[str]:
        return list(dict.fromkeys(names))

    @model_validator(mode="after")
    def _every_point_possible(self) -> Self:
        points = 1
        for values in self.grid.axes.values():
            points *= len(values)
        if points > MAX_GRID_POINTS:
            raise ValueError(f"grid has {points:,} combinations. Keep it to {MAX_GRID_POINTS:,}")
        self.points()
        return self

    def points(self) -> list[ComparisonOptions]:
        """The options at each combination of the grid."""
        shared, axes = given(self, ComparisonOptions), self.grid.axes
        if self.horizon_ and (varied := {"steps", "interval"} & set(axes)):
            # The horizon stays, so the other of the two follows.
            shared.pop("interval" if "steps" in varied else "steps", None)
        points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        return [ComparisonOptions.parse(shared | point, f"grid at {point}") for point in points]


def case_label(symbol: str, order: Mapping[str, Any], axes: Iterable[str]) -> str:
    """What tells a case from the others of its study."""
    return ", ".join([symbol, *(f"{axis} {spell_option(axis, order)}" for axis in axes)])


def spell_option(name: str, order: Mapping[str, Any]) -> str:
    value = order[name]
    if name == "urgency":
        return next((word for word, urgency in URGENCIES.items() if urgency == value), f"{value:g}")
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def describe_terms(order: Mapping[str, Any], instrument: Instrument) -> list[str]:
    """A phrase for each of a desk's terms that an order has. Those from earlier releases lack the keys."""
    cap, limit, done = map(order.get, ("max_participation", "limit", "already"))
    target = order.get("target", "arrival")
    phrases = [
        done and f"after {instrument.format_size(done, unit=False)} done",
        cap and f"at most {100 * cap:.6g}% of the volume",
        limit and f"limit {1e4 * limit_distance(limit, order['price'], order['side']):.4g} bps",
        target != "arrival" and f"against {TARGET_NAMES[target]}",
    ]
    return [phrase for phrase in phrases if phrase]


def line_up(names: Sequence[str], benchmark: str) -> tuple[str, ...]:
    """Any resting beats a benchmark of market orders, so hybrid always runs beside its simple rivals."""
    hybrid = any(name.removeprefix("own_") == HYBRID for name in names)
    return tuple(dict.fromkeys((*names, *(*RESTING_BASELINES, SLICED) * hybrid, benchmark)))


def simple_rivals(order: OrderOptions) -> tuple[str, ...]:
    """A desk that is judged by VWAP would follow the volume curve, and one with a cap might trade at it."""
    return (*SIMPLE, *["vwap"] * (order.target == "vwap"), *["pov"] * bool(order.max_participation))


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
