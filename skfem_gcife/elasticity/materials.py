"""Materials as users give them, and as they act in the plane."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..immersed.settings import by_regions_or_sides, is_one_value, one_value
from ..regions.division import Division, OneMaterial, region_names

# A stiffness may differ from its transpose by this share of its size, as after a rotation.
_SYMMETRY = 1e-10
# The strain (xx, yy, 2 xy) of an even expansion, and the stiffness of a unit shear modulus.
EVEN = np.array([1.0, 1.0, 0.0])
_SHEAR = np.diag([2.0, 2.0, 1.0])


@dataclass(frozen=True)
class Elastic:
    """An isotropic, linearly elastic material.

    Parameters
    ----------
    young
        Young's modulus, a positive number.
    poisson
        Poisson's ratio, over -1 and under 0.5.
    expansion
        The linear coefficient of thermal expansion.

    Examples
    --------
    >>> Elastic(210e9, 0.3, expansion=1.2e-5)
    Elastic(young=210000000000.0, poisson=0.3, expansion=1.2e-05)
    """

    young: float
    poisson: float
    expansion: float = 0.0

    def __post_init__(self) -> None:
        if _is_number(self.young) and self.young == 0:
            raise ValueError("young is 0. For a void, give the number 0 in place of a material.")
        checks.positive(self.young, "young")
        if not (_is_number(self.poisson) and -1 < self.poisson < 0.5):
            raise ValueError(
                f"poisson must be over -1 and under 0.5, not {self.poisson!r}. For rubber, give "
                "0.4999."
            )
        if not _is_number(self.expansion):
            raise ValueError(f"expansion must be a finite number, not {self.expansion!r}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


@dataclass(frozen=True, eq=False)
class PlaneMaterial:
    """The stiffness ``shearing + bulk EVEN EVEN^T``, for strains ``(xx, yy, 2 xy)``.

    Attributes
    ----------
    expansion
        The strain in the plane, for each degree, that leaves no stress in the plane.
    across
        The stress across the plane is ``across[0] (s_xx + s_yy) + across[1] temperature``. Both are
        NaN if that is not known.
    strain_across
        The elastic strain across the plane that goes with ``across[1]``, for each degree.
    """

    shearing: Array
    bulk: float
    expansion: float = 0.0
    across: tuple[float, float] = (0.0, 0.0)
    strain_across: float = 0.0

    @property
    def shear_modulus(self) -> float:
        """The mean of the shear moduli in all directions; zero for a void."""
        return float((self.shearing.diagonal() / _SHEAR.diagonal()).sum() / 2)

    def __eq__(self, other: object) -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)

    def __repr__(self) -> str:
        return f"the shear modulus {self.shear_modulus:.6g} and the bulk modulus {self.bulk:.6g}"


VOID = PlaneMaterial(np.zeros((3, 3)), 0.0)
# The `shearing` of an isotropic material with a unit shear modulus.
_ISOTROPIC = _SHEAR - np.outer(EVEN, EVEN)


def solid(value: Any, name: str, plane: str) -> PlaneMaterial:
    """Return the user's material `value`, called `name`, in `plane` strain or stress."""
    if _is_number(value) and value == 0:
        return VOID
    if not isinstance(value, Elastic):
        return _anisotropic(value, name, plane)
    young = value.young
    poisson = value.poisson
    expansion = value.expansion
    shear = young / (2 * (1 + poisson))
    if plane == "stress":
        return PlaneMaterial(shear * _ISOTROPIC, young / (2 * (1 - poisson)), expansion)
    bulk = shear / (1 - 2 * poisson)
    across = (poisson, -young * expansion)
    return PlaneMaterial(shear * _ISOTROPIC, bulk, (1 + poisson) * expansion, across, -expansion)


def _anisotropic(value: Any, name: str, plane: str) -> PlaneMaterial:
    stiffness = np.asarray(value)
    if stiffness.shape != (3, 3) or stiffness.dtype.kind not in "iuf":
        raise ValueError(
            f"{name} must be Elastic(young, poisson), 0 for a void, or a real 3 x 3 stiffness, "
            f"not {value!r}."
        )
    size = np.abs(stiffness).max()
    is_symmetric = np.isfinite(size) and np.abs(stiffness - stiffness.T).max() <= _SYMMETRY * size
    if not is_symmetric or np.linalg.eigvalsh(stiffness)[0] <= np.finfo(float).eps * size:
        raise ValueError(
            f"{name} must be symmetric and positive definite, but is {stiffness.tolist()}."
        )
    stiffness = (stiffness + stiffness.T) / 2
    bulk = float(1 / (EVEN @ np.linalg.solve(stiffness, EVEN)))
    across = (0.0, 0.0) if plane == "stress" else (np.nan, np.nan)
    return PlaneMaterial(stiffness - bulk * np.outer(EVEN, EVEN), bulk, across=across)


def fluid(value: Any, name: str) -> PlaneMaterial:
    """Return the incompressible fluid with the user's viscosity `value`, called `name`."""
    viscosity = checks.not_negative(value, name)
    return PlaneMaterial(viscosity * _ISOTROPIC, np.inf, across=(0.5, 0.0)) if viscosity else VOID


def plane_materials(
    given: Any,
    name: str,
    division: Division,
    check: Callable[[Any, str], PlaneMaterial],
    held: Collection[Hashable],
) -> tuple[Any, ...]:
    """Return the materials `given` in the argument `name`, by region or by side.

    The regions that are `held` need none, and become voids. If one is left, it needs no name.
    """
    names = region_names(division) or ()
    left = [region for region in names if region not in held]
    if isinstance(division, OneMaterial):
        given = one_value(given, name)
    elif len(left) == 1 and is_one_value(given):
        given = {left[0]: given}
    if isinstance(given, Mapping):
        given = dict(given) | {region: 0 for region in names if region in held}
    values = by_regions_or_sides(given, name, division, check)
    return tuple(VOID if k in held else v for k, v in zip(names, values, strict=False)) or values


def flattened(materials: tuple[Any, ...]) -> list[PlaneMaterial]:
    """Return the `plane_materials` in one list."""
    return list(np.array(materials, dtype=object).ravel())
