"""The finite-horizon noisy LQR problem: its matrices as people write them, checked once on the way in."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lob.base.arrays import Floats
from lob.base.errors import InputError

# Up to this share of the matrix's size, a lack of symmetry is taken for rounding or a slip of the pen.
_SLIGHT_ASYMMETRY = 0.1
_ROUNDING = 1e-12


class Problem:
    """Choose gains K_t, for u_t = −K_t x_t, to minimise E[Σ_{t<T} (x_tᵀQ_t x_t + u_tᵀR_t u_t) + x_TᵀQ_T x_T].

    The state moves by x_{t+1} = A_t x_t + B_t u_t + w_t, where w_t has mean 0 and covariance W_t. T is
    `steps`, x has d = `states` entries and u has k = `controls`. Each of A, B, Q, R and W is one matrix or
    one for each step. Q_T is `Q_final`, else the last of T + 1 matrices in Q, else the single Q. `noise`
    shapes the draws of w_t and x_0, with the same covariances either way; "uniform" is bounded.

    The attributes hold one matrix for each step, and Q holds T + 1.

    Args:
        A: The state's transition, d × d.
        B: The controls' effect, d × k.
        Q: The state's cost, d × d and positive semi-definite.
        R: The controls' cost, k × k and positive definite.
        steps: T.
        Q_final: The last state's cost.
        W: The noise's covariance. Default: 0.
        x0_mean: The first state's mean. Default: 0.
        x0_cov: Its covariance. Default: 0.
        noise: "gaussian" or "uniform".
    """

    def __init__(
        self,
        *,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike,
        R: ArrayLike,
        steps: int,
        Q_final: ArrayLike | None = None,
        W: ArrayLike | None = None,
        x0_mean: ArrayLike | None = None,
        x0_cov: ArrayLike | None = None,
        noise: Literal["gaussian", "uniform"] = "gaussian",
    ) -> None:
        if not isinstance(steps, int | np.integer) or steps < 1:
            raise InputError(f"steps must be a whole number, 1 or more, not {steps!r}.")
        if noise not in ("gaussian", "uniform"):
            raise InputError(f"noise must be 'gaussian' or 'uniform', not {noise!r}.")
        A, B = finite_array("A", A), finite_array("B", B)
        if A.ndim > 1 and A.shape[-1] != A.shape[-2]:
            raise InputError(f"A is {describe_shape(A.shape)}. It must be square.")
        d = A.shape[-1] if A.ndim > 1 else 1
        k = B.shape[-1] if B.ndim > 1 else 1
        self.steps, self.states, self.controls, self.noise = int(steps), d, k, noise
        self.warnings: list[str] = []
        self.A = _per_step("A", A, steps, d, d)
        self.B = _per_step("B", B, steps, d, k)
        if Q_final is None:
            self.Q = self._quadratic_form(
                "Q", Q, steps + 1, d, " If Q leaves out the last step, give Q_final."
            )
        else:
            self.Q = np.concatenate(
                [self._quadratic_form("Q", Q, steps, d), self._quadratic_form("Q_final", Q_final, 1, d)]
            )
        self.R = self._quadratic_form("R", R, steps, k)
        self.W = self._quadratic_form("W", np.zeros((d, d)) if W is None else W, steps, d)
        self.x0_mean = np.zeros(d) if x0_mean is None else finite_array("x0_mean", x0_mean)
        if self.x0_mean.size != d or max(self.x0_mean.shape, default=1) != d:
            shape = describe_shape(self.x0_mean.shape)
            raise InputError(f"x0_mean is {shape}. It must be a list of {d}, one for each row of A.")
        self.x0_mean = self.x0_mean.reshape(d)
        self.x0_cov: Floats = self._quadratic_form(
            "x0_cov", np.zeros((d, d)) if x0_cov is None else x0_cov, 1, d
        )[0]
        if not (self.x0_mean.any() or self.x0_cov.any() or self.W.any()):
            raise InputError("The state never leaves 0, so all gains are equal. Give x0_mean, x0_cov or W.")

    @property
    def gains_shape(self) -> tuple[int, int, int]:
        """(T, k, d)."""
        return self.steps, self.controls, self.states

    def gains(self, value: ArrayLike, name: str = "gains") -> Floats:
        """Gains as (T, k, d), from one number for every entry, one matrix for every step, or all of them.

        Args:
            value: The gains in any of those forms.
            name: What to call them in an error.
        """
        array = finite_array(name, value)
        return _per_step(name, array, *self.gains_shape) if array.ndim else np.full(self.gains_shape, array)

    def _quadratic_form(self, name: str, value: ArrayLike, count: int, size: int, hint: str = "") -> Floats:
        array = finite_array(name, value)
        try:
            stack = _per_step(name, array, count, size, size)
        except InputError as error:
            one_short = array.size == (count - 1) * size * size
            raise InputError(f"{error}{hint if one_short else ''}") from None
        stack = symmetric(name, stack, self.warnings)
        require_positive(name, stack, definite=name == "R")
        return stack

    def __repr__(self) -> str:
        size = f"Problem({self.states} states, {self.controls} controls, {self.steps} steps)"
        return "\n".join([size, *(f"Warning: {warning}" for warning in self.warnings)])


def finite_array(name: str, value: ArrayLike) -> Floats:
    """What someone wrote as an array, or an `InputError` that says what is wrong with it by name."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length.") from None
    if not array.size:
        raise InputError(f"{name} is empty. Give it at least one number.")
    if not np.isfinite(array).all():
        place = "".join(f"[{index}]" for index in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}{place} is NaN or infinite. Give a finite number.")
    return array


def describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a list of {shape[0]}" if shape else "one number"
    return " × ".join(map(str, shape))


def symmetric(name: str, stack: Floats, warnings: list[str]) -> Floats:
    """The symmetric part of each matrix. Adds a warning if that changes one."""
    unit = stack / np.maximum(np.abs(stack).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    shares = np.abs(unit - unit.mT)
    if shares.max() > _ROUNDING:
        step, row, column = np.unravel_index(shares.argmax(), shares.shape)
        label = _label(name, stack, int(step))
        fault = (
            f"{label} is not symmetric: {label}[{row}][{column}] is {stack[step, row, column]:g} "
            f"but {label}[{column}][{row}] is {stack[step, column, row]:g}."
        )
        if shares.max() > _SLIGHT_ASYMMETRY:
            raise InputError(f"{fault} Make them equal.")
        warnings.append(f"{fault} The mean of {name} and its transpose is used.")
    return stack / 2 + stack.mT / 2


def require_positive(name: str, stack: Floats, *, definite: bool) -> None:
    """Refuse symmetric matrices that are not positive definite, or with `definite` false, semidefinite."""
    with np.errstate(all="ignore"):
        least = np.linalg.eigvalsh(np.clip(_unit_diagonal(stack)[0], -2.0, 2.0))[:, 0]
    bad = least <= (_ROUNDING if definite else -1e-9)
    if bad.any():
        step = int(bad.argmax())
        raise InputError(
            f"{_label(name, stack, step)} is not positive {'definite' if definite else 'semidefinite'}: "
            f"its least eigenvalue is {np.linalg.eigvalsh(stack[step])[0]:.3g}. "
            "Raise its diagonal, or shrink the entries off it."
        )


def square_root(stack: Floats) -> Floats:
    """L with L Lᵀ = each semidefinite matrix, diagonal if it is, so that independent parts stay so."""
    unit, sizes = _unit_diagonal(stack)
    values, vectors = np.linalg.eigh(unit)
    root: Floats = sizes[..., None] * (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ vectors.mT
    return root


def _per_step(name: str, value: ArrayLike, steps: int, rows: int, columns: int) -> Floats:
    """One matrix, or one for each step, as (steps, rows, columns).

    A 1 × 1 matrix may be a bare number, and a single row or column a flat list.
    """
    array = finite_array(name, value)
    given = array.shape
    if array.ndim < 2 and min(rows, columns) == 1 and array.size == rows * columns:
        array = array.reshape(rows, columns)
    elif array.ndim == 1 and rows == columns == 1:
        array = array.reshape(-1, 1, 1)
    if array.shape not in ((rows, columns), (steps, rows, columns)):
        several = f", or {steps} such matrices, one for each step" if steps > 1 else ""
        raise InputError(f"{name} is {describe_shape(given)}. It must be {rows} × {columns}{several}.")
    return np.broadcast_to(array, (steps, rows, columns)).copy()


def _unit_diagonal(stack: Floats) -> tuple[Floats, Floats]:
    """Divide out each variable's units, so that a tolerance means the same for dollars as for shares."""
    sizes = np.sqrt(np.abs(np.diagonal(stack, axis1=-2, axis2=-1)))
    sizes = np.where(sizes > 0, sizes, 1e-6 * sizes.max(axis=-1, keepdims=True))
    sizes = np.where(sizes > 0, sizes, 1.0)
    return stack / sizes[..., :, None] / sizes[..., None, :], sizes


def _label(name: str, stack: Floats, step: int) -> str:
    return name if (stack == stack[0]).all() else f"{name}[{step}]"
