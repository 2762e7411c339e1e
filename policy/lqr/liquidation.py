"""The Almgren-Chriss liquidation of the paper's section 2.1, for one asset or a basket, as an LQR problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lob.base.arrays import Floats
from lob.base.errors import InputError
from policy.lqr import exact
from policy.lqr.paper import paper_stock
from policy.lqr.problem import Problem, describe_shape, finite_array, require_positive, symmetric
from policy.lqr.spec import FittedImpact, LiquidationSpec

_DEFAULT_INTERVAL = 60.0


@dataclass(frozen=True)
class LiquidationPath:
    """What some gains do on average, and what that costs in the model, in dollars lost."""

    phi: float
    inventory: Floats
    """Shares held before each of the T + 1 trades: (T + 1, assets)."""
    expected_cost: float
    """Temporary and permanent impact, and a calibration's half-spread."""
    deviation: float
    """The standard deviation of the cost that comes from price moves."""

    @property
    def trades(self) -> Floats:
        """Shares sold at each of the T + 1 trades."""
        return 0.0 - np.diff(self.inventory, axis=0, append=0.0)

    def to_dict(self) -> dict[str, Any]:
        return {
            "phi": self.phi,
            "expected_cost": self.expected_cost,
            "deviation": self.deviation,
            "inventory": self.inventory.tolist(),
            "trades": self.trades.tolist(),
        }


class Liquidation:
    """Selling u_t shares fetches S_t − βu_t each and moves the price by −γu_t, on top of noise.

    The state is the prices S and then the inventories q. With δ = β − γ/2 and V the noise's covariance, the
    cost is Σ_{t<T} u_tᵀδu_t + q_Tᵀδq_T + Σ_{t≤T} (φ q_tᵀVq_t + ε S_tᵀS_t). As in the paper's matrices, it
    counts the risk of q_0 and leaves out q_0ᵀγq_0 / 2; no choice of gains changes either.

    Args:
        spec: The holdings, their prices and the impact parameters, in shares and dollars.
    """

    def __init__(self, spec: LiquidationSpec) -> None:
        self.spec = spec
        self.warnings: list[str] = []
        self.shares = np.atleast_1d(finite_array("shares", spec.shares))
        if self.shares.ndim > 1 or not self.shares.any():
            raise InputError("shares must be a number, or a list with one for each asset, and not all 0.")
        self.assets = len(self.shares)
        if self.assets > 1 and spec.beta is None:
            raise InputError("A basket needs its own beta, gamma and covariance. Give those, or one holding.")
        self.prices = self._each("price", spec.price)
        self.half_spread = spec.calibration.half_spread.value if spec.calibration else 0.0
        given: dict[str, Any] = dict(spec)
        if spec.stock is not None:
            given |= paper_stock(spec.stock)
        elif spec.calibration:
            given |= self._calibrated(spec.calibration)
        self.gamma = self._matrix("gamma", given["gamma"])
        self.delta = self._delta(self._matrix("beta", given["beta"]))
        if spec.covariance is None:
            sigma = self._each("sigma", given["sigma"])
            if not 0 <= sigma.min() <= sigma.max() < 1e150:
                raise InputError("sigma is a standard deviation. Give 0 or more, in dollars a step.")
            self.covariance = np.diag(sigma**2)
        else:
            self.covariance = self._matrix("covariance", spec.covariance)
            require_positive("covariance", self.covariance[None], definite=False)

    def problem(self, noise: Any = "gaussian") -> Problem:
        """The liquidation as an LQR problem.

        Args:
            noise: "gaussian", or "uniform" for bounded price moves.
        """
        return self._problem(self.spec.phi, self.spec.epsilon, noise)

    def schedule(self, gains: Floats) -> LiquidationPath:
        """The mean inventory under some gains, with its expected cost and deviation in dollars.

        Args:
            gains: K, shaped (T, k, d), for u_t = −K_t x_t.
        """
        return self._schedule(gains, self.spec.phi)

    def frontier(self, phis: Sequence[float]) -> list[LiquidationPath]:
        """The efficient frontier: at each phi, the schedule of least expected cost for its variance.

        Args:
            phis: Risk aversions, per dollar.
        """
        return [self._schedule(exact.riccati(self._problem(phi, 0.0)), phi) for phi in phis]

    def _problem(self, phi: float, epsilon: float, noise: Any = "gaussian") -> Problem:
        identity = np.eye(self.assets)
        with np.errstate(all="ignore"):
            holding = phi * self.covariance
        return Problem(
            A=np.eye(2 * self.assets),
            B=-np.vstack([self.gamma, identity]),
            Q=_blocks(epsilon * identity, holding),
            Q_final=_blocks(epsilon * identity, holding + self.delta),
            R=self.delta,
            W=_blocks(self.covariance, 0 * identity),
            x0_mean=np.concatenate([self.prices, self.shares]),
            x0_cov=_blocks(0 * identity, self.spec.shares_variance * identity),
            steps=self.spec.steps,
            noise=noise,
        )

    def _schedule(self, gains: Floats, phi: float) -> LiquidationPath:
        riskless, held = self._problem(0.0, 0.0), slice(self.assets, None)
        gains = riskless.gains(gains)
        with np.errstate(all="ignore"):
            inventory = exact.mean_states(riskless, gains)[:, held]
            moments = exact.covariances(riskless, gains)[:, held, held]
            spread = self.half_spread * np.abs(np.diff(inventory, axis=0, append=0.0)).sum()
            expected = float(exact.cost(riskless, gains) + (self.gamma * moments[0]).sum() / 2 + spread)
            variance = float((self.covariance * moments[1:]).sum())
        if not math.isfinite(expected + variance):
            raise InputError(
                "The liquidation's cost overflows. Check the units of its shares and parameters."
            )
        return LiquidationPath(phi, inventory, expected, math.sqrt(max(variance, 0.0)))

    def _calibrated(self, fit: FittedImpact) -> dict[str, float]:
        self.warnings += [f"From the calibration: {warning}" for warning in fit.warnings]
        if fit.synthetic:
            self.warnings.append("The calibration was fitted on synthetic data.")
        if fit.gamma.value < 0:
            self.warnings.append(
                "The calibration's gamma is below 0, which would pay for trading: 0 is used."
            )
        # Variance grows in proportion to time.
        sigma = fit.sigma.value * math.sqrt((self.spec.interval or _DEFAULT_INTERVAL) / fit.bin)
        return {"beta": fit.beta.value, "gamma": max(fit.gamma.value, 0.0), "sigma": sigma}

    def _delta(self, beta: Floats) -> Floats:
        delta = beta - self.gamma / 2
        if self.spec.calibration and delta.item() <= 0 < beta.item():
            self.warnings.append(
                "beta is not above gamma/2, so the model has no minimum: delta = beta is used."
            )
            return beta
        if self.assets == 1 and delta.item() <= 0:
            raise InputError(
                f"beta ({beta.item():g}) must be above gamma/2 ({self.gamma.item() / 2:g}), or trading ever "
                "faster would pay and no schedule is best. Raise beta or lower gamma."
            )
        require_positive("beta − gamma/2", delta[None], definite=True)
        return delta

    def _each(self, name: str, value: ArrayLike) -> Floats:
        array = finite_array(name, value)
        if array.shape not in ((), (self.assets,)):
            raise InputError(f"{name} is {describe_shape(array.shape)}. Give {self._forms()}.")
        return np.broadcast_to(array, self.assets)

    def _matrix(self, name: str, value: ArrayLike) -> Floats:
        """A number or a list is the diagonal: assets that do not touch one another."""
        array = finite_array(name, value)
        if array.shape in ((), (self.assets,)):
            return np.diag(self._each(name, array))
        if array.shape != (self.assets, self.assets):
            square = f"{self.assets} × {self.assets}"
            raise InputError(f"{name} is {describe_shape(array.shape)}. Give {self._forms()}, or {square}.")
        matrix: Floats = symmetric(name, array[None], self.warnings)[0]
        return matrix

    def _forms(self) -> str:
        return f"one number, or a list of {self.assets} to match shares"

    def __repr__(self) -> str:
        return (
            f"Liquidation of {self.shares.tolist()} shares in {self.spec.steps} steps, phi {self.spec.phi:g}"
        )


def _blocks(prices: Floats, inventories: Floats) -> Floats:
    zeros = np.zeros_like(prices)
    return np.block([[prices, zeros], [zeros, inventories]])
