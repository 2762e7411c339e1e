"""What every iterative method shares: convex sets of gains to project onto, its result, and divergence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lob.base.arrays import Floats
from lob.base.errors import InputError

Projection = Callable[[Floats, Floats], Floats]
"""Takes a point and a positive scale of its shape; gives the set's x with least Σ((x − point) / scale)².

A step that is longer in some coordinates than in others must be projected in the same units, or it comes
to rest away from the constrained optimum. A box can ignore the scale.
"""

Observer = Callable[[int, Floats], None]
"""Called after each iteration with its number, from 1, and the parameters so far."""


@dataclass(frozen=True)
class LiquidationSet:
    """The paper's set S of gains (k¹, k²), shaped (T, 1, 2): k¹ ≤ 0, k² ≤ 0 and γ̄k¹ + k² ≥ ζ − 1.

    Attributes:
        gamma_bar: γ̄, an upper bound on the permanent impact.
        zeta: ζ, the margin from the set's slanted side.
    """

    gamma_bar: float = 5e-5
    zeta: float = 1e-12

    def __post_init__(self) -> None:
        if not (0 < self.gamma_bar < np.inf and 0 <= self.zeta < 1):
            raise InputError(f"{self} is empty or unbounded. Give gamma_bar > 0 and 0 <= zeta < 1.")

    def __call__(self, gains: Floats, scale: Floats | None = None) -> Floats:
        if gains.shape[-2:] != (1, 2):
            raise InputError(f"The liquidation set holds gains of shape (T, 1, 2), not {gains.shape}.")
        floor = self.zeta - 1
        nearest = np.minimum(gains, 0.0)
        outside = self.gamma_bar * nearest[..., 0] + nearest[..., 1] < floor
        if outside.any():
            # The triangle's slanted side binds, so the answer is the nearest point of that segment.
            price, inventory = gains[outside].T
            ratio = 1.0 if scale is None else (scale[outside][:, 0] / scale[outside][:, 1]) ** 2
            slope = self.gamma_bar * ratio
            price = (price + slope * (floor - inventory)) / (1 + self.gamma_bar * slope)
            price = np.clip(price, floor / self.gamma_bar, 0.0)
            nearest[outside] = np.column_stack([price, np.minimum(floor - self.gamma_bar * price, 0.0)])
        return nearest


@dataclass(frozen=True, eq=False)
class Box:
    """Each entry between its bounds, which are numbers or arrays that broadcast against the point.

    Attributes:
        lower: The least value of each entry.
        upper: The greatest.
    """

    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf

    def __post_init__(self) -> None:
        if not np.all(np.less_equal(self.lower, self.upper)):
            raise InputError("The box is empty. Give a lower bound that is nowhere above the upper one.")

    def __call__(self, gains: Floats, scale: Floats | None = None) -> Floats:
        return np.clip(gains, self.lower, self.upper)


@dataclass(frozen=True, repr=False)
class Descent:
    """A run of an iterative method.

    Attributes:
        path: The start, then the method's answer after each iteration: (iterations + 1, *shape).
        trajectories: Costs drawn from the black box; 0 for a method that knows the model.
        converged: Whether the gradient mapping had vanished by the end.
    """

    path: Floats
    trajectories: int
    converged: bool

    @property
    def parameters(self) -> Floats:
        """The last point of the path."""
        last: Floats = self.path[-1]
        return last

    @property
    def iterations(self) -> int:
        """The steps taken."""
        return len(self.path) - 1

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"Descent({self.iterations} iterations, {self.trajectories:,} trajectories, {state})"


class Diverged(InputError):
    """A run blew up.

    Args:
        message: What happened, and what to try.
        descent: The run's finite part, where known.
    """

    def __init__(self, message: str, descent: Descent | None = None) -> None:
        super().__init__(message)
        self.descent = descent


def divergence(descent: Descent, step_size: float | None) -> Diverged:
    """The error for a run that blew up in the iteration after `descent` ends."""
    advice = (
        "Start from gains that keep the cost finite and moderate."
        if step_size is None
        else f"Use a step size below {step_size:g}, or give none and let the method choose."
    )
    return Diverged(f"The run diverged at iteration {descent.iterations + 1}. {advice}", descent)


def require_settings(**positive: float | None) -> None:
    """Refuse a setting that is given, and is not positive and finite."""
    for name, value in positive.items():
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{name} must be positive and finite, not {value}.")
