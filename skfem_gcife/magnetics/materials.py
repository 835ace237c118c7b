"""Magnetic materials, in SI units."""

from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.constants import mu_0
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from ..base import checks
from ..base.arrays import Array
from ..base.changing import Nonlinear
from ..base.data import show_names

# A table may end flatter than the vacuum by this share, as it does when it has been rounded.
_ROUNDED = 0.05
# A cubic rises throughout while its end slopes are under so many times its mean slope (Fritsch and
# Carlson, SIAM J. Numer. Anal. 17, 1980, allow 3, at which its slope can reach zero).
_STEEPEST = 2.5


class Saturation:
    """The reluctivity ``H / B`` of iron with the table `H` and `B`, which start at the origin."""

    def __init__(self, H: Array, B: Array) -> None:
        secants = np.diff(H) / np.diff(B)
        slopes = PchipInterpolator(B, H).derivative()(B)
        slopes = np.minimum(slopes, _STEEPEST * np.minimum(*_before_and_after(secants)))
        slopes[0] = secants[0]
        slopes[-1] = min(1 / mu_0, _STEEPEST * secants[-1])
        self._spline = CubicHermiteSpline(B, H, slopes)
        self._last = B[-1]
        self.initial = float(slopes[0])

    def __call__(self, potential: Array, B: Array) -> Array:
        within = np.minimum(B, self._last)
        H = self._spline(within) + (B - within) / mu_0
        return np.divide(H, B, out=np.full(np.shape(B), self.initial), where=B > 0)


def _before_and_after(secants: Array) -> tuple[Array, Array]:
    return np.append(secants[0], secants), np.append(secants, secants[-1])


class Magnetic:
    """A material with ``B = mu_0 permeability H + remanence``.

    Parameters
    ----------
    permeability
        The relative one.
    remanence
        That of a permanent magnet, in tesla: a pair, or a function of ``x`` that returns one.
    conductivity
        In siemens a metre. At a frequency, a region that conducts is solid, and has eddy currents.

    Examples
    --------
    >>> Magnetic(1.05, remanence=(0, 1.2))
    Magnetic(1.05, remanence=(0, 1.2))
    """

    _saturation: Saturation | None = None

    def __init__(
        self,
        permeability: float = 1.0,
        remanence: tuple[float, float] | Callable[[Array], Any] = (0, 0),
        conductivity: float = 0.0,
    ) -> None:
        self._permeability = checks.positive(permeability, "permeability")
        self._remanence = remanence if callable(remanence) else checks.pair(remanence, "remanence")
        self._conductivity = checks.not_negative(conductivity, "conductivity")

    @classmethod
    def saturating(cls, H: Any, B: Any) -> "Magnetic":
        """Return iron with a table of `H` in amperes a metre and `B` in tesla.

        The curve starts at the origin, and rises between the points. Beyond the last it has the
        slope of the vacuum.

        Examples
        --------
        >>> Magnetic.saturating([100, 300, 2000, 30000], [0.6, 1.2, 1.6, 2.0])
        <Magnetic that saturates, from a permeability of 4775>
        """
        saturation = Saturation(*_checked_table(H, B))
        iron = cls(1 / (mu_0 * saturation.initial))
        iron._saturation = saturation
        return iron

    def __repr__(self) -> str:
        if self._saturation is not None:
            return f"<Magnetic that saturates, from a permeability of {self._permeability:.4g}>"
        shown = f"{self._permeability:g}"
        if callable(self._remanence):
            shown += f", remanence={self._remanence!r}"
        elif self._remanence.any():
            shown += ", remanence=({:g}, {:g})".format(*self._remanence)
        if self._conductivity:
            shown += f", conductivity={self._conductivity:g}"
        return f"Magnetic({shown})"


def _checked_table(H: Any, B: Any) -> tuple[Array, Array]:
    """Return the user's table, with the origin as its first point."""
    columns = [np.asarray(column) for column in (H, B)]
    are_numbers = all(column.dtype.kind in "iuf" and column.ndim == 1 for column in columns)
    if not are_numbers or len(H) != len(B) or not np.isfinite(columns).all():
        raise ValueError("H and B must be two equally long lists of finite numbers.")
    table = np.array(columns, dtype=float)
    added = int(table[:, :1].any())
    table = np.pad(table, [(0, 0), (added, 0)])
    if table.shape[1] < 2:
        raise ValueError("The B-H table needs a point beside the origin.")
    steps = np.diff(table)
    for k in np.flatnonzero((steps <= 0).any(axis=0)):
        raise ValueError(
            f"The B-H table does not rise at entry {k + 1 - added}: (H, B) goes from "
            "({:g}, {:g}) to ({:g}, {:g}). ".format(*table[:, k : k + 2].T.ravel())
            + "Give the first curve of magnetisation, in order and from the origin on."
        )
    if table[1, -1] < (1 - _ROUNDED) * mu_0 * table[0, -1] or table[1, -1] > table[0, -1]:
        raise ValueError(
            "The B-H table ends at H = {:g} and B = {:g}, which no iron does. ".format(
                *table[:, -1]
            )
            + "Give H first, in amperes a metre, and then B in tesla."
        )
    return table[0], table[1]


class Materials:
    """The user's `materials`, for each of the regions with these `names`.

    Attributes
    ----------
    permeability, conductivity, remanence
        Those of each region. Iron that saturates has its first permeability.
    saturates, is_magnet
        Whether each region is of such iron, and whether it has any remanence.
    reluctivity
        Each region's, by name; a number or `Nonlinear`.
    """

    def __init__(self, materials: Any, names: tuple[Hashable, ...]) -> None:
        each = _by_region(materials, names)
        self.names = names
        self.permeability = np.array([material._permeability for material in each])
        self.conductivity = np.array([material._conductivity for material in each])
        self.remanence = tuple(material._remanence for material in each)
        self.saturates = np.array([material._saturation is not None for material in each])
        self.is_magnet = np.array([callable(entry) or entry.any() for entry in self.remanence])
        # Regions of one iron share one function, and so one call of it.
        of_material = {id(material): _reluctivity(material) for material in each}
        self.reluctivity = {name: of_material[id(m)] for name, m in zip(names, each, strict=True)}

    @property
    def is_magnetic(self) -> Array:
        """Whether each region is other than empty space to a steady field."""
        return (self.permeability != 1) | self.saturates | self.is_magnet

    def named(self, chosen: Array) -> str:
        """Format the names of the regions of the mask `chosen`."""
        return show_names([self.names[k] for k in np.flatnonzero(chosen)])


def _reluctivity(material: Magnetic) -> float | Nonlinear:
    if material._saturation is None:
        return 1 / (mu_0 * material._permeability)
    return Nonlinear(material._saturation)


def _by_region(materials: Any, names: tuple[Hashable, ...]) -> list[Magnetic]:
    """Return each region's material; the last region is the background."""
    if isinstance(materials, Mapping):
        refuse_unknown(materials, "materials", names)
        return [_material(materials.get(name, 1.0), f"materials[{name!r}]") for name in names]
    if isinstance(materials, tuple | list) and len(materials) == 2:
        inside, outside = (_material(entry, "Each of materials") for entry in materials)
        return [inside] * (len(names) - 1) + [outside]
    if len(names) == 1:
        return [_material(materials, "materials")]
    raise TypeError(
        f"materials must be a dict by the regions' names, which are {show_names(names)}, or a pair "
        f"(shapes, background); got {materials!r}."
    )


def _material(entry: Any, name: str) -> Magnetic:
    if isinstance(entry, Magnetic):
        return entry
    if not isinstance(entry, Real):
        raise TypeError(f"{name} must be a Magnetic or a relative permeability, not {entry!r}.")
    return Magnetic(checks.positive(entry, name))


def refuse_unknown(given: Mapping[Hashable, Any], name: str, names: tuple[Hashable, ...]) -> None:
    """Refuse the dict called `name` if it has a key that is none of the regions' `names`."""
    if unknown := [key for key in given if key not in names]:
        raise ValueError(
            f"{name} names {show_names(unknown)}, but the regions are {show_names(names)}."
        )
