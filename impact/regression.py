"""Price change against order flow, in bins of clock time.

Rival regressions and tests of the residuals show whether the linear model describes the data.
"""

from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import SampleColumns, positive_ratio, power, ratio
from lob.base.arrays import Floats, Ints
from lob.day import SECOND
from lob.sampling import Books

# Calm and wild spells last about this many seconds.
_VOLATILITY_MEMORY = 3600

LAGS = 10
_BINS_TO_DIAGNOSE = 30
_EXPONENTS = np.arange(2, 31) / 20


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


@dataclass(frozen=True)
class RivalRegression:
    """The mid's change regressed on another measure of flow, in the same bins.

    `gain` is its R² less that of the linear model, paired by bin: above zero, it fits better.
    """

    slope: Estimate
    sigma: Estimate
    r_squared: float
    gain: Estimate


@dataclass(frozen=True)
class Diagnostics:
    """The residuals' shape, and the p-value of each test whose null is the paper's independent normal noise.

    `autocorrelation` runs over lags of 1 to LAGS bins, never across a gap or a night.
    """

    skewness: float
    excess_kurtosis: float
    autocorrelation: tuple[Estimate, ...]
    uncorrelated_p: float
    no_clustering_p: float
    constant_variance_p: float
    normal_p: float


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


def fit_rival(bins: Bins, flow: Floats, linear_residuals: Floats) -> RivalRegression | None:
    """None if the flow or the mid never moves."""
    if not flow.any() or not bins.change.any():
        return None
    fit = regress(bins, flow)
    gain = ratio(linear_residuals**2 - fit.residuals**2, bins.change**2, bins.day)
    return RivalRegression(fit.slope, fit.sigma, fit.r_squared, gain)


def signed_power(flow: Floats, exponent: float) -> Floats:
    return np.asarray(np.sign(flow) * np.abs(flow) ** exponent)


def best_exponent(bins: Bins) -> float | None:
    """The power of flow, from 0.1 to 1.5, that explains most: 1 is linear impact and 0.5 the square root."""
    if not (bins.change.any() and bins.mfi.any()):
        return None
    flows = (signed_power(bins.mfi, exponent) for exponent in _EXPONENTS)
    return float(_EXPONENTS[np.argmax([(flow @ bins.change) ** 2 / (flow @ flow) for flow in flows])])


def diagnose(bins: Bins, residuals: Floats) -> Diagnostics | None:
    """None if there are too few bins, or the fit leaves nothing to test."""
    from scipy.special import chdtrc
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
    from statsmodels.stats.stattools import jarque_bera

    if len(bins) < _BINS_TO_DIAGNOSE or np.abs(residuals).std() <= 1e-7 * np.abs(bins.change).max():
        return None
    scaled = residuals / np.sqrt(np.mean(residuals**2))
    _, normal_p, skewness, kurtosis = jarque_bera(scaled)
    seconds = bins.end[0] - bins.start[0]
    correlations, statistics = [], []
    for lag in range(1, LAGS + 1):
        paired = (bins.day[lag:] == bins.day[:-lag]) & (bins.start[lag:] - bins.start[:-lag] == lag * seconds)
        products = (scaled[lag:] * scaled[:-lag])[paired]
        if not products.any():
            break
        correlations.append(ratio(products, np.ones(len(products)), bins.day[lag:][paired]))
        # Each lag is scaled by its own variance: Ljung-Box would mistake clustered volatility for memory.
        statistics.append(products.sum() ** 2 / (products @ products))
    size = np.abs(bins.mfi) / (np.abs(bins.mfi).max() or 1)
    against_size = (
        het_breuschpagan(scaled, np.column_stack((np.ones(len(bins)), size)))[1] if size.std() else 1
    )
    return Diagnostics(
        skewness=float(skewness),
        excess_kurtosis=float(kurtosis - 3),
        autocorrelation=tuple(correlations),
        uncorrelated_p=float(chdtrc(len(statistics), sum(statistics))) if statistics else 1.0,
        no_clustering_p=float(acorr_ljungbox(scaled**2, lags=[LAGS])["lb_pvalue"].iloc[0]),
        constant_variance_p=float(against_size),
        normal_p=float(normal_p),
    )


def _deviation(bins: Bins, residuals: Floats, freedom: float) -> Estimate:
    memory = max(_VOLATILITY_MEMORY // int(bins.end[0] - bins.start[0]), 1)
    return power(positive_ratio(residuals**2, np.full(len(bins), freedom / len(bins)), bins.day, memory), 0.5)
