"""The linear impact model of the paper's appendix A, with the book's walked cost and its resilience."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from impact.estimate import Estimate
from impact.liquidity import fit_beta, fit_beta_flat, fit_half_spread, largest_order, slope_weights
from impact.measurements import Measurements, measure
from impact.regression import regress
from impact.resilience import fit_resilience
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.periods import Period, describe_periods
from lob.store import Store

if TYPE_CHECKING:
    import pandas as pd

FEWEST_BINS = 5
_ENOUGH_BINS = 30
_MUCH_BEYOND_DEPTH = 0.5
_MANY_LEFT_OUT = 0.05

UNITS = {
    "gamma": "$ per share of flow",
    "sigma": "$ per bin",
    "beta": "$ per share, per share",
    "beta_flat": "$ per share, per share",
    "half_spread": "$ per share",
    "half_life": "seconds",
}
"""The model's estimates, in the order to show them."""


@dataclass(frozen=True, repr=False)
class ImpactModel:
    """An order of u shares pays half_spread + beta × u a share against the mid, and moves it by gamma × u.

    All are in dollars, and positive when they work against the trader. `sigma` is the mid's other movement
    in one bin of `bin` seconds. `beta` is fitted on orders of up to `largest_order` shares, and
    `beta_beyond_depth` is the share of it that was paid past the last visible level. Depth that is taken
    from the book halves its shortage every `half_life` seconds; without an interval, that is a cautious
    stand-in and `warnings` says why.
    """

    gamma: Estimate
    sigma: Estimate
    beta: Estimate
    beta_flat: Estimate
    half_spread: Estimate
    half_life: Estimate
    bin: int
    bins: int
    bins_left_out: int
    r_squared: float
    largest_order: int
    beta_beyond_depth: float
    warnings: tuple[str, ...]

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {name: getattr(self, name) for name in UNITS}

    def to_dict(self) -> dict[str, Any]:
        document = {field.name: getattr(self, field.name) for field in fields(ImpactModel)}
        estimates = {name: estimate.to_dict() for name, estimate in self.estimates.items()}
        return document | estimates | {"warnings": list(self.warnings)}

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> "ImpactModel":
        """Read what `to_dict` wrote. Anything else is an InputError."""
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        from lob.base.options import describe_fault

        adapter = TypeAdapter(list[ImpactModel], config=ConfigDict(allow_inf_nan=False))
        try:
            model = adapter.validate_python([document])[0]
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(describe_fault({**fault, "loc": ("impact", *fault["loc"][1:])}, [])) from None
        if model.half_life.value <= 0 or model.bin <= 0:
            raise InputError("impact.half_life and impact.bin must be above 0. Correct them, or train again.")
        return model

    def to_frame(self) -> "pd.DataFrame":
        """A row for each estimate: its value, its 95% interval and its unit."""
        import pandas as pd

        rows = {
            name: {**estimate.to_dict(), "unit": UNITS[name]} for name, estimate in self.estimates.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").astype({"low": float, "high": float})

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}: {self.bins:,} bins of {self.bin} s, R² {self.r_squared:.3f}"]
        lines += [f"  {name:<12}{estimate}  {UNITS[name]}" for name, estimate in self.estimates.items()]
        return "\n".join([*lines, *(f"  Warning: {warning}" for warning in self.warnings)])


def fit_impact(
    store: Store,
    periods: Sequence[Period],
    *,
    side: str = "sell",
    bin: int = 60,
    hidden: bool = False,
    progress: Progress = silent,
) -> ImpactModel:
    """Fit the model on `periods`, which are in time order. Nothing after a period's end is used."""
    return fit_measured(measure(store, periods, side, bin, hidden, progress))


def fit_measured(data: Measurements) -> ImpactModel:
    _check_enough(data)
    minutes = data.minutes
    flow = regress(data.bins, data.bins.mfi)
    largest = largest_order(minutes)
    beta = fit_beta(minutes, largest)
    paid_beyond = float(data.beyond[0] @ slope_weights(largest) / minutes.walks.sum())
    beyond = min(paid_beyond / beta.value, 1.0) if beta.value > 0 else 0.0
    resilience = fit_resilience(data.moments)
    left_out = sum((period.end - period.start) // data.bin for period in data.periods) - len(data.bins)
    warnings = _warnings(flow.slope, beta, beyond, len(data.bins), left_out)
    if resilience.doubt:
        warnings.append(
            f"The book's half-life could not be measured: {resilience.doubt}. "
            f"A cautious {resilience.half_life.value:.0f} s stands in. It errs towards high costs, but can "
            "raise a saving: compare with own impact none."
        )
    return ImpactModel(
        gamma=flow.slope,
        sigma=flow.sigma,
        beta=beta,
        beta_flat=fit_beta_flat(minutes, data.tick),
        half_spread=fit_half_spread(minutes),
        half_life=resilience.half_life,
        bin=data.bin,
        bins=len(data.bins),
        bins_left_out=left_out,
        r_squared=flow.r_squared,
        largest_order=largest,
        beta_beyond_depth=beyond,
        warnings=tuple(warnings),
    )


def _check_enough(data: Measurements) -> None:
    where = f"{data.periods[0].day.symbol} ({describe_periods(data.periods)})"
    if len(data.bins) < FEWEST_BINS or not data.minutes.walks.any():
        raise InputError(
            f"Too little data to calibrate {where}: it has {len(data.bins)} bins of {data.bin} s with a "
            f"tradable book at both ends, and at least {FEWEST_BINS} are needed, which is "
            f"{FEWEST_BINS * data.bin:,} s of open market. Widen the window, add days, or use shorter bins."
        )
    if not data.bins.mfi.any():
        raise InputError(
            f"Cannot calibrate {where}: price impact needs a bin with net buying or selling, and there is "
            "none. Widen the window, add days, or use data that holds executions."
        )


def _warnings(gamma: Estimate, beta: Estimate, beyond: float, bins: int, left_out: int) -> list[str]:
    warnings = []
    if beta.value <= gamma.value / 2:
        warnings.append(
            f"beta ({beta.value:.3g}) is not above gamma/2 ({gamma.value / 2:.3g}), so the Almgren-Chriss "
            "problem has no minimum. Its schedule falls back to delta = beta."
        )
    if gamma.low is None or gamma.low <= 0:
        warnings.append(
            f"gamma is {gamma:.3g}, so this data shows no clear lasting impact. That does not prove there "
            "is none: calibrate on more days."
        )
    if beyond > _MUCH_BEYOND_DEPTH:
        warnings.append(
            f"{beyond:.0%} of beta rests on liquidity beyond the visible depth, which is assumed and not "
            "seen. Use data with more levels."
        )
    if bins < _ENOUGH_BINS:
        warnings.append(
            f"The calibration rests on only {bins} bins, so its estimates and intervals are rough."
        )
    if left_out > _MANY_LEFT_OUT * (bins + left_out):
        warnings.append(
            f"{left_out:,} of {bins + left_out:,} calibration bins were left out, because the market was "
            "closed or halted, or the book one-sided or crossed, at one of their ends."
        )
    return warnings
