"""Does the linear model describe the data? Rival regressions, and tests of its residuals."""

from dataclasses import dataclass

import numpy as np

from impact.estimate import Estimate
from impact.intervals import ratio
from impact.regression import Bins, regress
from lob.base.arrays import Floats

LAGS = 10
_FEWEST_BINS = 30
_EXPONENTS = np.arange(2, 31) / 20


@dataclass(frozen=True)
class Rival:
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


def fit_rival(bins: Bins, flow: Floats, linear_residuals: Floats) -> Rival | None:
    """None if the flow or the mid never moves."""
    if not flow.any() or not bins.change.any():
        return None
    fit = regress(bins, flow)
    gain = ratio(linear_residuals**2 - fit.residuals**2, bins.change**2, bins.day)
    return Rival(fit.slope, fit.sigma, fit.r_squared, gain)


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

    if len(bins) < _FEWEST_BINS or np.abs(residuals).std() <= 1e-7 * np.abs(bins.change).max():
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
