"""Data as users give it: a number, a function of ``x``, or one of those for each side."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from inspect import isfunction, signature
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, groups, show_point

_MOST_SHOWN = 60


class Piecewise:
    """Data with one formula for each side of the interface.

    Each formula is evaluated on its own side only.

    Parameters
    ----------
    minus, plus
        Numbers, or functions of points ``x`` of shape ``(2, ...)``.
    *more
        With ``n`` curves, ``n + 1`` parts give one for each region instead: part ``k`` holds
        on the minus side of curve ``k``, and the last holds everywhere else.

    Examples
    --------
    >>> Piecewise(1.0, 0.0)
    Piecewise(1.0, 0.0)
    """

    def __init__(self, minus: Any, plus: Any, *more: Any) -> None:
        self.parts = (minus, plus, *more)
        if any(isinstance(part, Piecewise | str | dict | None) for part in self.parts):
            raise TypeError(f"Each part of a Piecewise is a number or a function; got {self!r}.")

    def __repr__(self) -> str:
        return f"Piecewise({', '.join(map(repr, self.parts))})"


class Placed:
    """Data that may stand only in certain `_places`."""

    _places: str


Data = complex | Callable[..., Any] | Piecewise | Placed | Mapping[Any, Any]
# A material's property may also be a tensor, or a pair for the two sides.
Coefficient = Data | ArrayLike | Sequence[Any]
# A vector is a pair of parts, or a function that returns both, or one of those for each region.
VectorData = Sequence[Data | None] | Array | Callable[..., Any] | Piecewise | Mapping[Any, Any]
RegionNames = Hashable | list[Hashable]


def refuse_misplaced(data: Any, name: str) -> None:
    """Refuse `Placed` data that have come as far as the argument `name`."""
    if isinstance(data, Placed):
        kind = type(data).__name__
        raise TypeError(f"{name} cannot be {kind} here. A {kind} may be {data._places}.")


def is_zero(data: Any) -> bool:
    """Tell whether `data` is zero by its very form."""
    if isinstance(data, Piecewise):
        return all(map(is_zero, data.parts))
    if isinstance(data, Mapping):
        return all(map(is_zero, data.values()))
    return isinstance(data, Number) and data == 0


def continued(data: Any) -> Any:
    """Return `data`; a field of ours as a function that goes on a little way into its voids."""
    if isinstance(data, Mapping):
        return {name: continued(entry) for name, entry in data.items()}
    return getattr(data, "_continued", data)


def is_number(data: Any) -> bool:
    """Tell whether `data` is one number everywhere."""
    return isinstance(data, Number)


def varies(data: Any) -> bool:
    """Tell whether `data` is a function anywhere."""
    if isinstance(data, Piecewise | Mapping):
        return any(map(callable, data.parts if isinstance(data, Piecewise) else data.values()))
    return callable(data)


def by_parts(data: Any) -> bool:
    """Tell whether `data` has a formula for each side or region."""
    return isinstance(data, Piecewise | Mapping)


def by_region(
    data: Any,
    count: int,
    names: Sequence[Hashable] | None,
    name: str,
    optional: Collection[int] = (),
) -> tuple[Any, ...]:
    """Return the formula of `data` for each of `count` regions, which may have `names`.

    A dict may leave out the regions whose numbers are `optional`; they get zero.
    """
    if isinstance(data, Mapping):
        return _by_name(data, names, name, optional)
    parts = data.parts if isinstance(data, Piecewise) else (data, data)
    if len(parts) == 2:
        return (parts[0],) * (count - 1) + (parts[1],)
    if len(parts) != count:
        raise ValueError(
            f"{name} has {len(parts)} parts, but the interface has {count} regions. "
            "Give (minus, plus), or one part for each curve's minus side and one for the rest."
        )
    return parts


def _by_name(
    data: Mapping[Any, Any], names: Sequence[Hashable] | None, name: str, optional: Collection[int]
) -> tuple[Any, ...]:
    if names is None:
        raise TypeError(
            f"{name} is a dict, but the regions of this interface have no names. "
            "Name them with Regions, or give a pair or a Piecewise."
        )
    unknown = data.keys() - set(names)
    missing = [key for k, key in enumerate(names) if key not in data and k not in optional]
    if unknown or missing:
        faults = {"names": unknown, "lacks": missing}
        fault = " and ".join(f"{verb} {show_names(keys)}" for verb, keys in faults.items() if keys)
        raise ValueError(f"{name} {fault}, but the regions are {show_names(names)}.")
    return tuple(data.get(key, 0.0) for key in names)


def show_names(names: Collection[Hashable]) -> str:
    """Format names for a message."""
    shown = ", ".join(map(repr, islice(names, _MOST_SHOWN))) or "none"
    return shown + (f" and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else "")


def first_alike(parts: Sequence[Any]) -> Array:
    """Return the first place of each of `parts`, so that regions with one formula share a call."""
    first: dict[int, int] = {}
    return np.array([first.setdefault(id(formula), k) for k, formula in enumerate(parts)])


def evaluate(
    parts: tuple[Any, ...], part: Array, name: str, *arguments: Array, vector: bool = False
) -> Array:
    """Evaluate ``parts[part[i]]`` on row ``i`` of `arguments`, each of shape ``(2, rows, ...)``.

    The result has shape ``(rows, ...)``, or ``(2, rows, ...)`` for a `vector`.
    """
    part = first_alike(parts)[part]
    if len(part) and part.min() == part.max():
        return sample(parts[part[0]], name, *arguments, vector=vector)
    lead = (slice(None),) if vector else ()
    out = np.empty(arguments[0].shape[0 if vector else 1 :])
    for k, rows in groups(part):
        values = sample(parts[k], name, *(a[:, rows] for a in arguments), vector=vector)
        out = out.astype(np.result_type(out, values), copy=False)
        out[(*lead, rows)] = values
    return out


def sample(formula: Any, name: str, x: Array, *more: Array, vector: bool = False) -> Array:
    """Evaluate one number or function at the points `x`, and check what comes back."""
    refuse_misplaced(formula, name)
    if type(formula).__module__.startswith("skfem."):
        raise TypeError(
            f"{name} is data, not a form: give a number or a function of x, such as lambda x: "
            "x[0]. To solve with forms of your own, see diffusion_matrix and diffusion_load."
        )
    try:
        # The points may be cached, and the function may change its arguments.
        result = formula(*map(np.array, (x, *more))) if callable(formula) else formula
    except TypeError:
        if not isfunction(formula) or accepts(formula, 1 + len(more)):
            raise
        wanted = "(x, n), the point and the normal" if more else "the points x alone"
        raise TypeError(
            f"{name} must be a function of {wanted}; x[0] and x[1] are the coordinates."
        ) from None
    if not vector:
        return _checked(result, name, x, callable(formula))
    if not isinstance(result, tuple | list) and np.ndim(result) not in (1, x.ndim):
        raise ValueError(f"{name} must have shape {x.shape} like x, not {np.shape(result)}.")
    if len(result) != 2:
        raise ValueError(f"{name} must have two components, not {len(result)}.")
    return np.array([_checked(component, name, x, True) for component in result])


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Tell whether `function` can be called with `count` arguments."""
    try:
        signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        return False
    return True


def _checked(result: Any, name: str, x: Array, may_vary: bool) -> Array:
    values = np.asarray(result)
    if values.dtype.kind not in "biufc" or (values.ndim and not may_vary):
        raise ValueError(
            f"{name} must be a number, a function of x that returns numbers, or a Piecewise "
            f"of those; got {type(result).__name__} of shape {values.shape}."
        )
    if values.shape not in ((), x.shape[1:]):
        raise ValueError(
            f"{name} returned shape {values.shape} for x of shape {x.shape}; "
            f"it must return one value a point, of shape {x.shape[1:]}."
        )
    values = values.astype(np.result_type(values, float), copy=False)
    finite = np.isfinite(values)
    if not finite.all():
        where = x[:, ~np.broadcast_to(finite, x.shape[1:])][:, 0]
        raise ValueError(
            f"{name} is NaN or infinite at {show_point(where)}; it must be finite there."
        )
    return np.broadcast_to(values, x.shape[1:])
