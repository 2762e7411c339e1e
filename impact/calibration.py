"""The impact model of one symbol, with everything needed to judge it."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from impact.diagnostics import Diagnostics, Rival, best_exponent, diagnose, fit_rival, signed_power
from impact.estimate import Estimate
from impact.measurements import measure
from impact.model import ImpactModel, fit_measured
from impact.profiles import (
    OrderCost,
    Queue,
    SliceEstimates,
    by_day,
    by_time_of_day,
    cost_curve,
    queue_profile,
)
from impact.regression import Bins, regress
from impact.resilience import HORIZONS, fit_resilience, seconds_to_half
from impact.spec import CalibrationSpec
from lob import Store
from lob.base.errors import InputError
from lob.base.progress import Progress, portion, silent
from lob.periods import Period, select_periods

if TYPE_CHECKING:
    import pandas as pd


_PROFILES = ("queues", "costs", "by_time_of_day", "by_day")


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
    ofi: Rival | None
    square_root: Rival | None
    exponent: float | None
    diagnostics: Diagnostics | None
    recovery: dict[int, Estimate]
    queues: tuple[Queue, ...]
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
    calibration = Calibration(
        **vars(model),
        spec=spec
        if model.instrument.is_us_stock
        else spec.model_copy(update={"window": spec.window_for(model.instrument)}),
        periods=tuple(periods),
        tick=data.tick,
        ofi=fit_rival(bins, bins.ofi, residuals),
        square_root=fit_rival(bins, signed_power(bins.mfi, 0.5), residuals),
        exponent=best_exponent(bins),
        diagnostics=diagnose(bins, residuals),
        recovery=dict(zip(HORIZONS.tolist(), fit_resilience(data.moments).response, strict=False)),
        queues=queue_profile(data.minutes, data.size_step),
        costs=cost_curve(data, model),
        by_time_of_day=by_time_of_day(data, model),
        by_day=by_day(data, model),
        observations=bins,
    )
    progress("Checking the model", 1.0)
    return calibration


def _with_lists(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in pairs}
