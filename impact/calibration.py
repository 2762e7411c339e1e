"""The impact model of one symbol, with everything needed to judge it: by level, size, time of day and day."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from impact.estimate import Estimate
from impact.liquidity import ORDER_SIZES, LiquidityByMinute, fit_beta, fit_half_spread, mean_of, slope_weights
from impact.measurements import Measurements, measure
from impact.model import FEWEST_BINS, ImpactModel, fit_measured
from impact.regression import (
    Bins,
    Diagnostics,
    RivalRegression,
    best_exponent,
    diagnose,
    fit_rival,
    regress,
    signed_power,
)
from impact.resilience import HORIZONS, fit_resilience, seconds_to_half
from impact.spec import CalibrationSpec
from lob import Store
from lob.base.errors import InputError
from lob.base.progress import Progress, portion, silent
from lob.periods import Period, select_periods
from lob.spellings import format_window

if TYPE_CHECKING:
    import pandas as pd

_HALF_HOUR = 1800
_PROFILES = ("queues", "costs", "by_time_of_day", "by_day")


@dataclass(frozen=True)
class LevelQueue:
    """The mean shares at a level, 1 being the best, in the share `occupied` of books that have the level."""

    level: int
    shares: Estimate
    occupied: float


@dataclass(frozen=True)
class OrderCost:
    """What one market order gives up against the mid, per unit, as quoted.

    `replayed` is the mean over walked books, with the share `beyond_depth` of the order filled past their
    last visible level. The others are predictions: the half-spread, plus beta × shares (`predicted`), plus
    beta_flat × shares (`flat`), or plus a multiple of √shares fitted on the same orders as beta.
    """

    shares: int | float
    replayed: Estimate
    predicted: float
    flat: float
    square_root: float
    beyond_depth: float


@dataclass(frozen=True)
class SliceEstimates:
    """The estimates from one day, or from one stretch of every day. None where there is too little data."""

    label: str
    bins: int
    gamma: Estimate | None
    sigma: Estimate | None
    beta: Estimate | None
    half_spread: Estimate | None


@dataclass(frozen=True, repr=False)
class Calibration(ImpactModel):
    """An ImpactModel, and the evidence for and against it.

    A part that the data is too short for is None, or empty.

    Attributes:
        spec: What was asked for.
        periods: The data.
        tick: The step of the quoted prices.
        ofi: gamma's regression, on order-flow imbalance instead.
        square_root: The same, on the signed square root of the flow.
        exponent: The power of flow that fits best.
        diagnostics: Tests of the regression's residuals.
        recovery: By seconds after a trade, the share of its rise in cost that is left.
        queues: The mean size at each level.
        costs: Predicted and replayed costs, by order size.
        by_time_of_day: The estimates for each half hour.
        by_day: The estimates for each day.
        observations: The regression's bins.
    """

    spec: CalibrationSpec
    periods: tuple[Period, ...]
    tick: float
    ofi: RivalRegression | None
    square_root: RivalRegression | None
    exponent: float | None
    diagnostics: Diagnostics | None
    recovery: dict[int, Estimate]
    queues: tuple[LevelQueue, ...]
    costs: tuple[OrderCost, ...]
    by_time_of_day: tuple[SliceEstimates, ...]
    by_day: tuple[SliceEstimates, ...]
    observations: Bins = field(compare=False)

    @property
    def symbol(self) -> str:
        """What was calibrated."""
        return self.periods[0].day.symbol

    @property
    def synthetic(self) -> bool:
        """Whether the data is generated."""
        return self.periods[0].day.synthetic

    @property
    def seconds_to_half(self) -> float | None:
        """When the measured `recovery` falls to a half for good. `half_life` fits the whole curve instead."""
        return seconds_to_half([left.value for left in self.recovery.values()])

    def to_dict(self) -> dict[str, Any]:
        """What `bookwalk calibrate --json` prints."""
        parts = {"ofi": self.ofi, "square_root": self.square_root, "diagnostics": self.diagnostics}
        return {
            "symbol": self.symbol,
            "synthetic": self.synthetic,
            **super().to_dict(),
            "has_gamma": self.has_gamma,
            "seconds_to_half": self.seconds_to_half,
            "tick": self.tick,
            "exponent": self.exponent,
            **{
                name: asdict(part, dict_factory=_with_lists) if part else None for name, part in parts.items()
            },
            "recovery": [{"seconds": at, "left": left.to_dict()} for at, left in self.recovery.items()],
            **{name: [asdict(row) for row in getattr(self, name)] for name in _PROFILES},
            "spec": self.spec.model_dump(mode="json"),
            "inputs": [period.to_dict() for period in self.periods],
        }

    def to_frame(
        self, table: Literal["estimates", "bins", "queues", "costs", "by_time_of_day", "by_day"] = "estimates"
    ) -> "pd.DataFrame":
        """The estimates, the regression's bins, or one of the profiles.

        Args:
            table: Which of them.
        """
        import pandas as pd

        if table == "estimates":
            return super().to_frame()
        if table == "bins":
            frame = pd.DataFrame(vars(self.observations))
            dates = pd.to_datetime([period.day.date for period in self.periods])[frame.pop("day").to_numpy()]
            for edge in ("start", "end"):
                frame[edge] = dates + pd.to_timedelta(frame[edge].to_numpy(), unit="s")
            return frame
        if table not in _PROFILES:
            raise InputError(f"There is no table {table!r}. Ask for estimates, bins, {', '.join(_PROFILES)}.")
        rows = [
            {key: cell for key, cell in asdict(row).items() if cell is not None}
            for row in getattr(self, table)
        ]
        return pd.json_normalize(rows, sep="_").rename(columns=lambda name: name.removesuffix("_value"))

    def __repr__(self) -> str:
        return f"{self.symbol}{' (synthetic)' if self.synthetic else ''} {super().__repr__()}"


def calibrate(
    spec: CalibrationSpec, store: Store | None = None, *, progress: Progress = silent
) -> Calibration:
    """Estimate price impact, volatility, the cost of walking the book and its resilience.

    Args:
        spec: The symbol, the days and the bin.
        store: The market data. Default: the workspace's.
        progress: Called with the stage and the share done, from 0 to 1.
    """
    store = Store() if store is None else store
    periods = select_periods(store, spec.symbol, spec)
    data = measure(store, periods, spec.side, spec.bin, spec.hidden, portion(progress, 0, 0.8))
    progress("Checking the model", 0.8)
    model = fit_measured(data)
    bins = data.bins
    residuals = regress(bins, bins.mfi).residuals
    if not model.instrument.is_us_stock:
        spec = spec.model_copy(update={"window": spec.window_for(model.instrument)})
    calibration = Calibration(
        **vars(model),
        spec=spec,
        periods=tuple(periods),
        tick=data.tick,
        ofi=fit_rival(bins, bins.ofi, residuals),
        square_root=fit_rival(bins, signed_power(bins.mfi, 0.5), residuals),
        exponent=best_exponent(bins),
        diagnostics=diagnose(bins, residuals),
        recovery=dict(zip(HORIZONS.tolist(), fit_resilience(data.moments).response, strict=False)),
        queues=_queue_profile(data.minutes, data.size_step),
        costs=_cost_curve(data, model),
        by_time_of_day=_by_time_of_day(data, model),
        by_day=_by_day(data, model),
        observations=bins,
    )
    progress("Checking the model", 1.0)
    return calibration


def _queue_profile(minutes: LiquidityByMinute, size_step: float) -> tuple[LevelQueue, ...]:
    books = minutes.books.sum()
    return tuple(
        LevelQueue(level, mean_of(shares * size_step, occupied, minutes.day), float(occupied.sum() / books))
        for level, (shares, occupied) in enumerate(zip(minutes.queues.T, minutes.occupied.T, strict=True), 1)
        if occupied.any()
    )


def _cost_curve(data: Measurements, model: ImpactModel) -> tuple[OrderCost, ...]:
    """From small orders to a few times the largest that beta was fitted on, to show where it fails."""
    minutes, half_spread = data.minutes, model.half_spread.value
    walks, largest = minutes.walks.sum(), model.instrument.lots(model.largest_order)
    roots = np.sqrt(ORDER_SIZES) * (slope_weights(largest) > 0)
    root_slope = minutes.concessions.sum(axis=0) @ roots / (roots @ roots) / walks
    spreads = minutes.half_spreads / minutes.books * minutes.walks
    # Fewer books are walked than are sampled: give both the same mean spread.
    spreads *= half_spread * walks / spreads.sum()
    return tuple(
        OrderCost(
            shares=model.instrument.size(size),
            replayed=mean_of(spreads + minutes.concessions[:, index], minutes.walks, minutes.day),
            predicted=float(half_spread + model.beta.value * size * data.size_step),
            flat=float(half_spread + model.beta_flat.value * size * data.size_step),
            square_root=float(half_spread + root_slope * np.sqrt(size)),
            beyond_depth=float(data.beyond[1, index] / walks),
        )
        for index, size in enumerate(ORDER_SIZES)
        if largest / 10 <= size <= 4 * largest
    )


def _by_day(data: Measurements, model: ImpactModel) -> tuple[SliceEstimates, ...]:
    bins, minutes = data.bins, data.minutes
    return tuple(
        _fit_slice(
            str(period.day.date), bins.where(bins.day == day), minutes.where(minutes.day == day), model
        )
        for day, period in enumerate(data.periods)
    )


def _by_time_of_day(data: Measurements, model: ImpactModel) -> tuple[SliceEstimates, ...]:
    """Half hours from the window's start, or longer stretches where it takes them to hold ten bins."""
    bins, minutes = data.bins, data.minutes
    start, end = min(each.start for each in data.periods), max(each.end for each in data.periods)
    spans = {span for period in data.periods for span in period.spans}
    step = _HALF_HOUR * -(-2 * FEWEST_BINS * data.bin // (_HALF_HOUR * len(data.periods)))
    return tuple(
        _fit_slice(
            format_window(first, min(first + step, end)),
            bins.where((first <= bins.start) & (bins.start < first + step)),
            minutes.where((first <= minutes.start) & (minutes.start < first + step)),
            model,
        )
        for first in range(start, end, step)
        if any(opens < first + step and first < closes for opens, closes in spans)
    )


def _fit_slice(label: str, bins: Bins, minutes: LiquidityByMinute, model: ImpactModel) -> SliceEstimates:
    largest, step = model.instrument.lots(model.largest_order), model.instrument.size_step
    fit = regress(bins, bins.mfi) if len(bins) >= FEWEST_BINS else None
    return SliceEstimates(
        label=label,
        bins=len(bins),
        gamma=fit.slope if fit and bins.mfi.any() else None,
        sigma=fit.sigma if fit else None,
        beta=fit_beta(minutes, largest, step) if minutes.walks.any() else None,
        half_spread=fit_half_spread(minutes) if len(minutes) else None,
    )


def _with_lists(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in pairs}
