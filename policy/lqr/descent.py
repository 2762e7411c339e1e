"""What every iterative method hands back, and how it gives up."""

from collections.abc import Callable
from dataclasses import dataclass

from lob.base.arrays import Floats
from lob.base.errors import InputError

Observer = Callable[[int, Floats], None]
"""Called after each iteration with its number, from 1, and the parameters so far."""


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
    for name, value in positive.items():
        if value is not None and not 0 < value < float("inf"):
            raise InputError(f"{name} must be positive and finite, not {value}.")
