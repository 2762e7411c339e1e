"""Turn what people write for a matrix into an array, or say what is wrong with it by name."""

import numpy as np
from numpy.typing import ArrayLike

from lob.base.arrays import Floats
from lob.base.errors import InputError

# Up to this share of the matrix's size, a lack of symmetry is taken for rounding or a slip of the pen.
SLIGHT_ASYMMETRY = 0.1
_ROUNDING = 1e-12


def numbers(name: str, value: ArrayLike) -> Floats:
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


def per_step(name: str, value: ArrayLike, steps: int, rows: int, columns: int) -> Floats:
    """One matrix, or one for each step, as (steps, rows, columns).

    A 1 × 1 matrix may be a bare number, and a single row or column a flat list.
    """
    array = numbers(name, value)
    given = array.shape
    if array.ndim < 2 and min(rows, columns) == 1 and array.size == rows * columns:
        array = array.reshape(rows, columns)
    elif array.ndim == 1 and rows == columns == 1:
        array = array.reshape(-1, 1, 1)
    if array.shape not in ((rows, columns), (steps, rows, columns)):
        several = f", or {steps} such matrices, one for each step" if steps > 1 else ""
        raise InputError(f"{name} is {describe_shape(given)}. It must be {rows} × {columns}{several}.")
    return np.broadcast_to(array, (steps, rows, columns)).copy()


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
        if shares.max() > SLIGHT_ASYMMETRY:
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


def _unit_diagonal(stack: Floats) -> tuple[Floats, Floats]:
    """Divide out each variable's units, so that a tolerance means the same for dollars as for shares."""
    sizes = np.sqrt(np.abs(np.diagonal(stack, axis1=-2, axis2=-1)))
    sizes = np.where(sizes > 0, sizes, 1e-6 * sizes.max(axis=-1, keepdims=True))
    sizes = np.where(sizes > 0, sizes, 1.0)
    return stack / sizes[..., :, None] / sizes[..., None, :], sizes


def _label(name: str, stack: Floats, step: int) -> str:
    return name if (stack == stack[0]).all() else f"{name}[{step}]"
