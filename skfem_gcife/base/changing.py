"""Data that change with the solution, or in time."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .data import Piecewise, Placed, accepts


class Nonlinear(Placed):
    """A material's ``beta``, a ``source`` or a ``neumann`` flux that depends on the solution.

    Parameters
    ----------
    function
        ``function(u, g)`` of arrays of the value and of the gradient's size. It needs no
        derivative, and may give NaN where it does not hold.

    Examples
    --------
    >>> from skfem_gcife import rectangle, solve_adaptive
    >>> mesh, ends = rectangle((0, 1), (0, 1)), {"left": 0, "right": 2}
    >>> bar = solve_adaptive(mesh, None, Nonlinear(lambda u, g: 1 + u), dirichlet=ends)
    >>> round(bar.flux("right"), 5)
    4.0
    """

    _places = "a material's beta, the source or a neumann flux in solve_adaptive"

    def __init__(self, function: Callable[[Any, Any], Any]) -> None:
        if not callable(function) or not (isinstance(function, np.ufunc) or accepts(function, 2)):
            raise TypeError(
                "Nonlinear takes a function of (u, g), the value and the size of the gradient, "
                f"such as lambda u, g: 1 + u; got {function!r}."
            )
        self._function = function

    def __repr__(self) -> str:
        return f"Nonlinear({self._function!r})"


class Timed(Placed):
    """A source, a held value, a flux or an ambient value in `solve_heat` that changes in time.

    Parameters
    ----------
    amplitude
        A function of one time; or a table ``(times, values)``, joined by straight lines and level
        beyond its ends. A time that stands twice makes a step.
    data
        What the amplitude multiplies: whatever could stand in this place.

    Examples
    --------
    >>> from skfem_gcife import rectangle, solve_heat
    >>> mesh, heater = rectangle((0, 1), (0, 1)), Timed(lambda t: t < 2, 3.0)
    >>> series = solve_heat(mesh, None, 1, 1, [1, 5], heater, dirichlet=None)
    >>> [round(u.mean(), 6) for u in series]
    [3.0, 6.0]
    """

    _places = "the source, a held value, a flux, a jump or an ambient value in solve_heat"

    def __init__(self, amplitude: Any, data: Any = 1.0) -> None:
        if entries_of(data, Placed):
            raise TypeError("The data of a Timed cannot be Timed or Nonlinear themselves.")
        self._amplitude = amplitude if callable(amplitude) else _table(amplitude)
        self._data = data

    def __repr__(self) -> str:
        return f"Timed({self._amplitude!r}, {self._data!r})"

    def _times(self, factor: float) -> Any:
        """Return the data, times `factor`."""

        def scaled(entry: Any) -> Any:
            if callable(entry):
                return lambda *arguments: factor * np.asarray(entry(*arguments))
            return factor * entry if isinstance(entry, int | float | complex | np.number) else entry

        return replaced(self._data, object, scaled)


def _table(given: Any) -> Any:
    is_pair = isinstance(given, tuple | list | np.ndarray) and len(given) == 2
    is_pair = is_pair and all(np.ndim(row) == 1 for row in given)
    if not is_pair or not len(given[0]) == len(given[1]) > 0:
        raise TypeError(
            "A Timed's amplitude is a function of the time, or a table (times, values) of two "
            f"lists of one length; got {given!r}."
        )
    table = np.array(given)
    if table.dtype.kind not in "iufb" or not np.isfinite(table).all():
        raise ValueError("A Timed's table must hold finite, real numbers.")
    if (table[0, 1:] < table[0, :-1]).any():
        raise ValueError("The times of a Timed's table must be in rising order.")
    return table.astype(float)


def replaced(data: Any, kind: type, replacement: Callable[[Any], Any]) -> Any:
    """Return the user's `data`, with the `replacement` of each entry of this `kind`."""
    if isinstance(data, Mapping):
        return {key: replaced(entry, kind, replacement) for key, entry in data.items()}
    if isinstance(data, Piecewise):
        return Piecewise(*replaced(data.parts, kind, replacement))
    if isinstance(data, tuple | list):
        return tuple(replaced(entry, kind, replacement) for entry in data)
    return replacement(data) if isinstance(data, kind) else data


def entries_of(data: Any, kind: type) -> list[Any]:
    """Return the distinct entries of this `kind` in the user's `data`."""
    entries: dict[int, Any] = {}
    replaced(data, kind, lambda entry: entries.setdefault(id(entry), entry))
    return list(entries.values())
