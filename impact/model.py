"""The linear impact model of the paper's appendix A, with the book's walked cost and its resilience."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import lob
from impact.estimate import Estimate
from impact.liquidity import fit_beta, fit_beta_flat, fit_half_spread, largest_order, slope_weights
from impact.measurements import CROSSED, OUTSIDE, Measurements, measure
from impact.regression import regress
from impact.resilience import fit_resilience
from lob import Store
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.instrument import US_STOCK, Instrument
from lob.periods import Period, describe_periods
from lob.store.cache import cached

if TYPE_CHECKING:
    import pandas as pd

FEWEST_BINS = 5
# Past these, a calibration carries a warning.
_ENOUGH_BINS, _MUCH_BEYOND_DEPTH, _MANY_LEFT_OUT = 30, 0.5, 0.05


@dataclass(frozen=True, repr=False)
class ImpactModel:
    """An order of u units pays half_spread + beta × u a unit against the mid, and moves it by gamma × u.

    Prices are as quoted, sizes are in the instrument's units, and each figure is positive when it works
    against the trader.

    Attributes:
        gamma: The mid's lasting move, per unit of net market-order flow. 0 if the data has no trades.
        sigma: The standard deviation of the mid's other movement in one bin.
        beta: The rise in the price conceded, per unit of order size, from walking the books.
        beta_flat: The paper's beta, which assumes an equal queue at every tick.
        half_spread: The mean distance from the mid to the best quote.
        half_life: Seconds. That of the one exponential closest to the book's recovery after a trade, which
            replays use. Without an interval it is a cautious stand-in, and `warnings` says why.
        bin: Seconds in each bin of gamma's regression.
        bins: How many were used.
        bins_left_out: How many had no tradable book at one end.
        r_squared: That regression's, uncentred.
        largest_order: beta is fitted on orders of up to this size.
        beta_beyond_depth: The share of beta that was paid past the last visible level.
        warnings: Reasons to doubt the estimates.
        instrument: What was traded.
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
    largest_order: int | float
    beta_beyond_depth: float
    warnings: tuple[str, ...]
    instrument: Instrument = field(default=US_STOCK, kw_only=True)

    @property
    def has_gamma(self) -> bool:
        """False if there were no trades to measure gamma on."""
        return self.gamma != Estimate(0.0, None, None)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each estimate, in the order to show them."""
        price, one = self.instrument.price_unit, self.instrument.one_unit
        return {
            "gamma": f"{price} per {one} of flow" if self.has_gamma else "not measured: no trades",
            "sigma": f"{price} per bin",
            "beta": f"{price} per {one}, per {one}",
            "beta_flat": f"{price} per {one}, per {one}",
            "half_spread": f"{price} per {one}",
            "half_life": "seconds",
        }

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Those estimates, by name."""
        return {name: getattr(self, name) for name in self.units}

    def to_dict(self) -> dict[str, Any]:
        """The attributes, as plain JSON."""
        document = {each.name: getattr(self, each.name) for each in fields(ImpactModel)}
        estimates = {name: estimate.to_dict() for name, estimate in self.estimates.items()}
        return (
            document | estimates | {"warnings": list(self.warnings), "instrument": self.instrument.to_dict()}
        )

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> "ImpactModel":
        """Read what `to_dict` wrote. Anything else is an InputError.

        Args:
            document: The `calibration` of a result's JSON.
        """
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
            name: {**estimate.to_dict(), "unit": self.units[name]}
            for name, estimate in self.estimates.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").astype({"low": float, "high": float})

    def __repr__(self) -> str:
        lines = [f"{type(self).__name__}: {self.bins:,} bins of {self.bin} s, R² {self.r_squared:.3f}"]
        lines += [f"  {name:<12}{estimate}  {self.units[name]}" for name, estimate in self.estimates.items()]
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

    def fit() -> bytes:
        model = fit_measured(measure(store, periods, side, bin, hidden, progress))
        return json.dumps(model.to_dict()).encode()

    days, code = [period.day for period in periods], [__file__, lob.__file__]
    document = cached(store.home, days, (periods, side, bin, hidden), code, fit)
    return ImpactModel.from_dict(json.loads(document))


def fit_measured(data: Measurements) -> ImpactModel:
    """The model with the reasons to doubt it, or an `InputError` if the data is too poor to calibrate on."""
    _check_enough(data)
    minutes, instrument = data.minutes, data.periods[0].instrument
    flow = regress(data.bins, data.bins.mfi)
    largest = largest_order(minutes)
    beta = fit_beta(minutes, largest, data.size_step)
    paid_beyond = float(data.beyond[0] @ slope_weights(largest) / minutes.walks.sum()) / data.size_step
    beyond = min(paid_beyond / beta.value, 1.0) if beta.value > 0 else 0.0
    resilience = fit_resilience(data.moments)
    warnings = _warnings(data, flow.slope, beta, beyond)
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
        beta_flat=fit_beta_flat(minutes, data.tick, data.size_step),
        half_spread=fit_half_spread(minutes),
        half_life=resilience.half_life,
        bin=data.bin,
        bins=len(data.bins),
        bins_left_out=data.left_out.total(),
        r_squared=flow.r_squared,
        largest_order=instrument.size(largest),
        beta_beyond_depth=beyond,
        warnings=tuple(warnings),
        instrument=instrument,
    )


def _check_enough(data: Measurements) -> None:
    if len(data.bins) >= FEWEST_BINS and data.minutes.walks.any():
        return
    where = f"{data.periods[0].day.symbol} ({describe_periods(data.periods)})"
    causes = [cause for cause, _ in data.left_out.most_common() if cause != OUTSIDE]
    advice = "Widen the window, add days, or use shorter bins."
    if causes and not len(data.minutes):
        fault = "crossed" if causes[0] == CROSSED else "not tradable"
        raise InputError(
            f"Cannot calibrate {where}: its book is {fault} throughout. Of its bins, "
            f"{_describe_left_out(data.left_out)}. Check the file and its columns, or choose other hours."
        )
    if data.left_out:
        advice = f"Of the others, {_describe_left_out(data.left_out)}. {advice}"
    raise InputError(
        f"Too little data to calibrate {where}: it has {len(data.bins)} bins of {data.bin} s with a "
        f"tradable book at both ends, and at least {FEWEST_BINS} are needed, which is "
        f"{FEWEST_BINS * data.bin:,} s of open market. {advice}"
    )


def _warnings(data: Measurements, gamma: Estimate, beta: Estimate, beyond: float) -> list[str]:
    """`beyond` is the share of beta that was paid past the last visible level."""
    warnings, bins, left_out = [], len(data.bins), data.left_out.total()
    if beta.value <= gamma.value / 2:
        warnings.append(
            f"beta ({beta.value:.3g}) is not above gamma/2 ({gamma.value / 2:.3g}), so the Almgren-Chriss "
            "problem has no minimum. Its schedule falls back to delta = beta."
        )
    warnings += _gamma_warnings(data, gamma)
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
            f"{left_out:,} of {bins + left_out:,} calibration bins were left out: "
            f"{_describe_left_out(data.left_out)}."
        )
    return warnings


def _gamma_warnings(data: Measurements, gamma: Estimate) -> list[str]:
    if not data.bins.mfi.any():
        cause, remedy = "the data has no trades, or no net buying or selling", "Ingest trades with the books."
        if data.has_hidden_flow and not data.hidden:
            cause, remedy = "all the trades are hidden executions", "To count those, calibrate with --hidden."
        return [
            f"gamma cannot be measured, because {cause}. It is taken as 0, so own impact full adds no "
            "lasting impact, and sigma is all of the mid's movement. The spread and beta need only books. "
            f"{remedy}"
        ]
    if gamma.high is not None and gamma.high < 0:
        return [
            f"gamma is {gamma:.3g}: the price falls when the data says that buyers trade. The trades' sides "
            "are probably reversed. Check whether the file gives the aggressor's side or the resting order's."
        ]
    if gamma.low is None or gamma.low <= 0:
        return [
            f"gamma is {gamma:.3g}, so this data shows no clear lasting impact. That does not prove there "
            "is none: calibrate on more days."
        ]
    return []


def _describe_left_out(counts: Counter[str]) -> str:
    return ", ".join(
        f"{count:,} {'ends' if count == 1 else 'end'} {cause}" for cause, count in counts.most_common()
    )
