"""Price change against order flow, in bins of clock time."""

from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import positive_ratio, power, ratio
from impact.tables import SampleColumns
from lob.base.arrays import Floats, Ints
from lob.day import SECOND
from lob.sampling import Books

# Calm and wild spells last about this many seconds.
_VOLATILITY_MEMORY = 3600


@dataclass(frozen=True, eq=False)
class Bins(SampleColumns):
    """Bins (start, end] with a tradable book at both edges.

    `change` is the mid's, as quoted. `mfi` is buyer-initiated minus seller-initiated volume, and `ofi` the
    order-flow imbalance at the best quotes, both in the instrument's units.
    """

    end: Ints
    change: Floats
    mfi: Floats
    ofi: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """change = slope × flow + sigma × noise. `r_squared` is uncentred, as there is no intercept."""

    slope: Estimate
    sigma: Estimate
    r_squared: float
    residuals: Floats


def bin_edges(books: Books, span: tuple[int, int], seconds: int) -> slice:
    return slice(span[0] - books.first_second, span[1] - books.first_second + 1, seconds)


def cut_bins(
    books: Books, span: tuple[int, int], day: int, seconds: int, hidden: bool, size_step: float
) -> Bins:
    """Whole bins of `seconds` in a span of books that are a second apart."""
    edges = bin_edges(books, span, seconds)
    flows = books.flows
    bought = flows.bought[edges] - flows.sold[edges] + (flows.hidden[edges] if hidden else 0)
    change = np.diff(books.mid[edges])
    bins = Bins(
        day=np.full(len(change), day),
        start=books.times[edges][:-1] // SECOND,
        end=books.times[edges][1:] // SECOND,
        change=change,
        mfi=np.diff(bought) * float(size_step),
        ofi=np.diff(flows.quoted[edges]) * float(size_step),
    )
    return bins.where(np.isfinite(change))


def regress(bins: Bins, flow: Floats) -> Regression:
    """Ordinary least squares through the origin. Needs two bins. With no flow, all change is noise."""
    from statsmodels.regression.linear_model import OLS

    if not flow.any():
        return Regression(
            Estimate(0.0, None, None), _deviation(bins, bins.change, len(bins)), 0.0, bins.change
        )
    fit = OLS(bins.change, flow, hasconst=False).fit()
    residuals = np.asarray(fit.resid)
    slope = float(fit.params[0])
    interval = ratio(flow * bins.change, flow**2, bins.day)
    return Regression(
        slope=Estimate(slope, interval.low, interval.high),
        sigma=_deviation(bins, residuals, fit.df_resid),
        r_squared=float(fit.rsquared) if bins.change.any() else 0.0,
        residuals=residuals,
    )


def _deviation(bins: Bins, residuals: Floats, freedom: float) -> Estimate:
    memory = max(_VOLATILITY_MEMORY // int(bins.end[0] - bins.start[0]), 1)
    return power(positive_ratio(residuals**2, np.full(len(bins), freedom / len(bins)), bins.day, memory), 0.5)
