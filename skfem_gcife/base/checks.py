"""Checks of the numbers and points that users pass in."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arrays import Array

_FINEST = 1e-15


def positive(value: Any, name: str) -> float:
    """Return `value` as a float, if it is positive and finite."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def whole(value: Any, name: str, lowest: int, highest: int) -> int:
    """Return `value` as an int, if it is one in the given range."""
    integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not integer or not lowest <= value <= highest:
        raise ValueError(f"{name} must be an integer from {lowest} to {highest}, not {value!r}.")
    return int(value)


def pair(value: Any, name: str) -> Array:
    """Return `value` as two finite floats."""
    array = np.asarray(value)
    if array.shape != (2,) or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be two finite numbers, not {value!r}.")
    return array.astype(float)


def points(value: Any, name: str = "points") -> Array:
    """Return `value` as finite floats of shape ``(2, ...)``."""
    array = np.asarray(value)
    if array.shape[:1] != (2,):
        hint = " Transpose the array." if array.shape[-1:] == (2,) else ""
        if array.shape[:1] == (3,):
            hint += " The problem is plane: leave out the third coordinate, as in points[:2]."
        raise ValueError(f"{name} must have shape (2, ...), not {array.shape}.{hint}")
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite real numbers, with no NaN or infinity.")
    return array.astype(float, copy=False)


def flag(value: Any, name: str) -> bool:
    """Return `value`, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(value: Any, name: str, options: tuple[str | None, ...]) -> Any:
    """Return `value`, if it is one of `options`."""
    if value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def indices(selection: Any, name: str, normalize: Callable[[Any], Any], count: int) -> Array:
    """Return a selection of cells or edges, as scikit-fem's `normalize` takes them, as indices."""
    plain = isinstance(selection, Integral | list | tuple | range) and selection is not True
    if plain and (not np.iterable(selection) or all(isinstance(i, Integral) for i in selection)):
        selection = np.atleast_1d(selection)
    numbers = normalize(selection)
    if numbers.dtype == bool and numbers.shape == (count,):
        return np.flatnonzero(numbers)
    if not numbers.size:
        return np.zeros(0, dtype=int)
    if (
        numbers.ndim != 1
        or numbers.dtype.kind not in "iu"
        or numbers.min() < 0
        or numbers.max() >= count
    ):
        raise ValueError(f"{name} must be indices from 0 to {count - 1}, or a mask of that many.")
    return numbers


def box(value: Any, name: str) -> Array:
    """Return `value` as the array ``((x0, x1), (y0, y1))``."""
    array = points(value, name)
    if array.shape != (2, 2) or not (array[:, 0] < array[:, 1]).all():
        raise ValueError(f"{name} must be ((x0, x1), (y0, y1)), each rising, not {value!r}.")
    return array


def not_negative(value: Any, name: str) -> float:
    """Return `value` as a float, if it is finite and at least zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number that is not negative, not {value!r}.")
    return float(value)


def tolerance(value: Any) -> float:
    """Return the user's `tol`, if double precision could meet it at all."""
    tol = positive(value, "tol")
    if tol < _FINEST:
        raise ValueError(
            f"tol={tol:g} is beyond double precision; the limit is {_FINEST:g}. Round-off usually "
            "ends the refinement near 1e-12."
        )
    return tol
