"""An element's arguments, checked."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Real
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, angular_spread
from ..base.data import Piecewise, by_region, refuse_misplaced, show_names
from ..base.pairs import ByPairs, by_pairs
from ..curves.curve import Curve
from ..cutting.survey import STRICT, Standards
from ..local.conditions import NAMED, Conditions, steady
from ..local.orthonormal import APPROACHES
from ..local.reference import ReferenceCell
from ..regions.division import DisjointShapes, Division, OneMaterial, region_count, region_names
from ..regions.regions import Regions, in_grains
from ..regions.shapes import Shape, areas_of

# A tensor's two off-diagonal entries may differ by this share of its size, as after a rotation.
_SYMMETRY = 1e-12

# A symmetric matrix, by its rows. Unlike an array it can be compared.
Tensor = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Settings:
    """What defines the space.

    `beta` and `rho` hold one value for each named region, or else one ``(minus, plus)`` pair for
    each shape. `resistance` is a number, or a dict by rising pairs of regions' numbers. The
    `absent` materials are those that `beta` names, but the interface does not.
    """

    cell: ReferenceCell
    degree: int
    division: Division
    beta: tuple[Any, ...]
    rho: tuple[Any, ...]
    construction: str
    orthonormalize: str | None
    conditions: Conditions
    resistance: ByPairs
    axisymmetric: bool
    absent: frozenset[Hashable]
    standards: Standards = STRICT

    @classmethod
    def checked(
        cls,
        cell: ReferenceCell,
        degree: Any,
        interface: Any,
        beta: Any,
        *,
        construction: Any,
        orthonormalize: Any,
        conditions: Any,
        rho: Any,
        resistance: Any,
        axisymmetric: Any,
    ) -> "Settings":
        """Return the settings, or raise an error that names the bad argument."""
        division = as_division(interface)
        if not callable(conditions):
            conditions = NAMED[checks.choice(conditions, "conditions", tuple(NAMED))]
        axisymmetric = checks.flag(axisymmetric, "axisymmetric")
        degree = checks.whole(degree, "degree", 1, 10)
        if isinstance(division, OneMaterial):
            beta = one_value(beta, "beta")
            rho = one_value(rho, "rho")
        betas = by_regions_or_sides(beta, "beta", division, _conductivity)
        named = beta.keys() if isinstance(beta, Mapping) else set()
        absent = frozenset(named - set(region_names(division) or ()))
        resistance = by_pairs(resistance, "resistance", region_names(division), absent)
        rhos = by_regions_or_sides(rho, "rho", division, checks.not_negative)
        settings = cls(
            cell,
            degree,
            _with_grains(division, resistance),
            betas,
            rhos,
            checks.choice(construction, "construction", ("general", "special")),
            checks.choice(orthonormalize, "orthonormalize", tuple(APPROACHES)),
            conditions,
            resistance,
            axisymmetric,
            absent,
        )
        _require_half_plane(settings.betas)
        if any(
            value != 0
            for value, mass in zip(settings.betas, np.ravel(rhos), strict=True)
            if not mass
        ):
            raise ValueError(f"rho must be positive wherever there is no void, but is {rho!r}.")
        if construction == "special" and not settings.plain:
            raise ValueError(
                "The special construction holds for steady conditions and constant scalar beta "
                "only, with no resistance and no axis. Use construction='general'."
            )
        if settings.resistance and conditions not in NAMED.values():
            raise ValueError(
                "resistance does not combine with conditions of your own. Write it into those."
            )
        return settings

    @property
    def betas(self) -> list[Any]:
        """Every value that beta was given."""
        named = region_names(self.division) is not None
        return list(self.beta) if named else [value for pair in self.beta for value in pair]

    @property
    def varying(self) -> bool:
        """Whether beta is a function anywhere."""
        return any(map(callable, self.betas))

    @property
    def is_complex(self) -> bool:
        """Whether beta is complex anywhere."""
        return any(isinstance(value, complex) for value in self.betas)

    def require_real(self, subject: str) -> None:
        """Refuse a complex beta for the `subject`, which needs real functions that conform."""
        if self.is_complex:
            raise ValueError(
                f"{subject} needs a real beta. With a complex one, use solve_adaptive or "
                "solve_diffusion, in their default scheme."
            )

    @property
    def plain(self) -> bool:
        """Whether the conditions are the paper's: steady, plane, with a number for each beta."""
        numbers = all(isinstance(value, float) for value in self.betas)
        return self.conditions is steady and numbers and not (self.resistance or self.axisymmetric)

    @property
    def count(self) -> int:
        """The default number of quadrature points a direction on an uncut cell."""
        return self.degree + 2


def as_division(interface: Any) -> Division:
    """Return what a user gave as `interface` as a division of the plane."""
    if isinstance(interface, Division):
        return interface
    if interface is None:
        return OneMaterial()
    shapes = tuple(interface) if isinstance(interface, Sequence) else (interface,)
    if not shapes:
        raise ValueError("interface holds no curve. Does the level set change sign in its box?")
    if not all(isinstance(s, Curve | Shape) or hasattr(s, "__geo_interface__") for s in shapes):
        raise TypeError(
            "interface must be a curve or a shape, such as Circle(...) or Polygon(...), a "
            "sequence of those, Regions, or None for one material. Make curves from points with "
            "SplineCurve or fit_outline, or from a function with level_set_curves."
        )
    if not (areas := areas_of(shapes)):
        raise ValueError("interface is an empty shape. For one material, give None.")
    return DisjointShapes(areas)


def _is_pair(value: Any) -> bool:
    return (isinstance(value, tuple | list) or np.ndim(value) > 0) and len(value) == 2


def _is_tensor(value: Any) -> bool:
    return _is_pair(value) and all(
        _is_pair(row) and all(isinstance(entry, Real) for entry in row) for row in value
    )


def _is_pair_of_values(value: Any) -> bool:
    return _is_pair(value) and all(_is_tensor(half) or not _is_pair(half) for half in value)


def is_one_value(value: Any) -> bool:
    """Tell whether `value` is one material's coefficient, and not one for each of several."""
    return not (_is_pair_of_values(value) or isinstance(value, Mapping | Piecewise))


def one_value(value: Any, name: str) -> Any:
    """Return the coefficient of the only material as a dict."""
    if is_one_value(value):
        return {"background": value}
    if _is_pair_of_values(value) and np.array_equal(*value):
        return {"background": value[0]}
    if not isinstance(value, Mapping):
        raise ValueError(f"With no interface, {name} is one value, not {value!r}.")
    return value


def by_regions_or_sides(
    value: Any, name: str, division: Division, check: Callable[[Any, str], Any]
) -> tuple[Any, ...]:
    """Return the user's `value` for each named region, or else a pair for each shape.

    One number or function is the same everywhere.
    """
    names = region_names(division)
    count = region_count(division)
    if not isinstance(value, tuple | list | np.ndarray | Mapping | Piecewise | str | None):
        value = value, value
    if names is not None or isinstance(value, Mapping):
        value = Piecewise(*value) if _is_pair_of_values(value) else value
        if not isinstance(value, Mapping | Piecewise):
            raise ValueError(
                f"{name} must be a dict with a value for each of {show_names(names or ())}, or a "
                f"pair (shapes, background), not {value!r}."
            )
        # A dict may serve other samples too. A misspelt name leaves a region without a value.
        if isinstance(value, Mapping) and names is not None and value.keys() >= set(names):
            value = {key: value[key] for key in names}
        values = zip(names or (), by_region(value, count, names, name), strict=True)
        return tuple(check(entry, f"{name}[{key!r}]") for key, entry in values)

    value = value.parts if isinstance(value, Piecewise) else value
    rows = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    if _is_pair_of_values(rows) and not (count == 3 and all(map(_is_pair_of_values, rows))):
        rows = [rows] * (count - 1)
    if len(rows) != count - 1 or not all(map(_is_pair_of_values, rows)):
        raise ValueError(
            f"{name} must be a pair (minus, plus), or one pair for each of the {count - 1} "
            f"curve(s), not {value!r}."
        )
    return tuple((check(minus, name), check(plus, name)) for minus, plus in rows)


def _conductivity(value: Any, name: str) -> complex | Tensor | Callable[[Array], Any]:
    refuse_misplaced(value, name)
    if callable(value):
        return value
    if isinstance(value, Complex) and (not isinstance(value, Real) or float(value) < 0):
        if not np.isfinite(number := complex(value)):
            raise ValueError(f"{name} must be finite, but it is {value!r}.")
        return number if number.imag or number.real < 0 else number.real
    if not _is_tensor(value):
        return checks.not_negative(value, name)
    (a, b), (c, d) = matrix = np.array(value, dtype=float)
    symmetric = abs(b - c) <= _SYMMETRY * np.abs(matrix).max()
    if not (np.isfinite(matrix).all() and symmetric and a > 0 and a * d > b * c):
        raise ValueError(
            f"{name} must be symmetric and positive definite, but is {matrix.tolist()}."
        )
    return (float(a), float(b + c) / 2), (float(b + c) / 2, float(d))


def _require_half_plane(betas: list[Any]) -> None:
    """Refuse `betas` whose energies could cancel."""
    numbers = [beta if isinstance(beta, complex) else 1.0 for beta in betas if beta != 0]
    negative = [beta for beta in numbers if beta.real < 0]
    if negative and not np.iscomplex(numbers).any():
        raise ValueError(
            f"beta must be a finite number that is not negative, not {negative[0].real!r}. For a "
            "metal, give its loss as an imaginary part."
        )
    if angular_spread(np.array(numbers)) > np.pi - _SYMMETRY:
        raise ValueError(
            "The values of beta do not lie within one half of the complex plane, so there may be "
            "no stable solution. Give all losses one sign."
        )


def _with_grains(division: Division, resistance: ByPairs) -> Division:
    """Keep the shapes of one name apart, if there is a resistance between them."""
    parted = [a for a, b in resistance if a == b] if isinstance(resistance, dict) else []
    return in_grains(division, parted) if parted and isinstance(division, Regions) else division
