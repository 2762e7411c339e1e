"""The linear impact model of the paper's appendix A, with the book's walked cost and its resilience."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import lob
from impact.estimate import Estimate
from impact.liquidity import fit_beta, fit_beta_flat, fit_half_spread, largest_order, slope_weights
from impact.measurements import Measurements, check_enough, measure, model_warnings
from impact.regression import regress
from impact.resilience import fit_resilience
from lob import Store
from lob.base.errors import InputError
from lob.base.progress import Progress, silent
from lob.instrument import US_STOCK, Instrument
from lob.periods import Period
from lob.store.cache import cached

if TYPE_CHECKING:
    import pandas as pd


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
        return json.dumps(
            fit_measured(measure(store, periods, side, bin, hidden, progress)).to_dict()
        ).encode()

    days, code = [period.day for period in periods], [__file__, lob.__file__]
    return ImpactModel.from_dict(
        json.loads(cached(store.home, days, (periods, side, bin, hidden), code, fit))
    )


def fit_measured(data: Measurements) -> ImpactModel:
    check_enough(data)
    minutes, instrument = data.minutes, data.periods[0].instrument
    flow = regress(data.bins, data.bins.mfi)
    largest = largest_order(minutes)
    beta = fit_beta(minutes, largest, data.size_step)
    paid_beyond = float(data.beyond[0] @ slope_weights(largest) / minutes.walks.sum()) / data.size_step
    beyond = min(paid_beyond / beta.value, 1.0) if beta.value > 0 else 0.0
    resilience = fit_resilience(data.moments)
    warnings = model_warnings(data, flow.slope, beta, beyond)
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
