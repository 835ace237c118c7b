"""What each zone of a cut mesh is made of."""

from typing import Any

import numpy as np

from ..base.arrays import EPS, Array, leading, show_point
from ..base.data import evaluate
from ..base.pairs import between
from ..cutting.cut_mesh import CutMesh
from ..regions.division import Division, region_names, zone_regions
from ..space.zones import Zones
from .settings import Settings

# A point is on a border if one of these steps, of that share of the mesh's extent, leaves its zone.
_DIAGONALS = np.array([[1, -1, -1, 1], [1, 1, -1, -1]])
_HAIR = 1e-10


class Materials:
    """The coefficients by zone. A tensor is kept as a number, beta, times its `anisotropy`.

    Attributes
    ----------
    zones
        Their regions and names.
    constant
        Each zone's beta; NaN where it is a function.
    phases
        A complex beta is kept as its size, times this factor.
    anisotropy
        ``(zones, 2, 2)``, each of determinant 1; None if all are the identity.
    """

    def __init__(self, settings: Settings, cuts: CutMesh) -> None:
        self._cuts = cuts
        self._resistance = settings.resistance
        self.varying = settings.varying
        beta = by_zone(settings.beta, "beta", settings.division, cuts)
        self.rho = np.array(by_zone(settings.rho, "rho", settings.division, cuts))
        self.phases = np.array([v / abs(v) if isinstance(v, complex) else 1.0 for v in beta])
        beta = tuple(abs(value) if isinstance(value, complex) else value for value in beta)
        self.anisotropy: Array | None = None
        if any(isinstance(value, tuple) for value in beta):
            tensors = np.array([v if isinstance(v, tuple) else np.eye(2) for v in beta])
            sizes = np.sqrt(np.linalg.det(tensors))
            self.anisotropy = tensors / sizes[:, None, None]
            beta = tuple(s if isinstance(v, tuple) else v for v, s in zip(beta, sizes, strict=True))
        self.formulas = beta
        self.constant = np.array([np.nan if callable(value) else value for value in beta])
        self.void = self.constant == 0
        self.rho[self.rho == 0] = 1  # a cut cell's functions reach into a void, and need some
        self.zones = Zones.on(cuts, settings.division, self.void)

    def beta(self, zone: Array, x: Array) -> Array:
        """Return beta on rows of points `x`, ``(2, rows, ...)``, each row in its `zone`."""
        if not self.varying:
            return np.broadcast_to(leading(self.constant[zone], x.ndim - 1), x.shape[1:])
        values = evaluate(self.formulas, zone, "beta", x)
        is_material = leading(~self.void[zone], values.ndim)
        if np.isrealobj(values) and (vanishes := (values <= 0) & is_material).any():
            zones = np.broadcast_to(leading(zone, values.ndim), values.shape)
            values = values.copy()
            values[vanishes] = self._just_inside(zones[vanishes], x[:, vanishes], values[vanishes])
        require_positive(values[~self.void[zone]], x[:, ~self.void[zone]])
        return values

    def _just_inside(self, zone: Array, x: Array, values: Array) -> Array:
        """Return beta a hair inside `zone` from points `x` on its border; else their `values`.

        So a function may vanish on a wall, as the radius does on an axis.
        """
        mesh = self._cuts.mesh
        step = _HAIR * mesh.extent + 64 * EPS * np.abs(mesh.origin).max()
        probes = x[..., None] + step * _DIAGONALS[:, None]
        met = self._cuts.zone_at(probes.reshape(2, -1) - mesh.origin[:, None]).reshape(-1, 4)
        is_inside = met == zone[:, None]
        point, probe = np.nonzero(is_inside & ~is_inside.all(axis=1, keepdims=True))
        inside = evaluate(self.formulas, zone[point], "beta", probes[:, point, probe, None])
        values = values.copy()
        np.maximum.at(values, point, inside[:, 0])
        return values

    def as_given(self, zone: Array, x: Array) -> Array:
        """Return `beta`, as tensors ``(2, 2, rows, points)`` if any material has one."""
        values = self.beta(zone, x) * leading(self.phases[zone], x.ndim - 1)
        if self.anisotropy is None:
            return values
        return np.moveaxis(self.anisotropy[zone], 0, -1)[..., None] * values

    @property
    def has_resistance(self) -> bool:
        """Whether a contact resistance was given."""
        return bool(self._resistance)

    def resistance(self, first: Array, second: Array) -> Array:
        """Return the contact resistance between zones; a zone of -1 is the outside."""
        return between(self._resistance, self.zones.region, first, second)


def by_zone(
    values: tuple[Any, ...], name: str, division: Division, cuts: CutMesh
) -> tuple[Any, ...]:
    """Return each zone's entry of `by_regions_or_sides`, refusing pairs that contradict."""
    if region_names(division) is not None:
        return tuple(values[k] for k in zone_regions(division))
    gathered: dict[int, tuple[Any, str]] = {}
    for (stretch, side), zone in np.ndenumerate(cuts.side_zone):
        curve = cuts.stretches.owner[stretch]
        value = values[curve][side]
        place = f"the {('minus', 'plus')[side]} side of curve {curve}"
        other, other_place = gathered.setdefault(int(zone), (value, place))
        if value != other:
            raise ValueError(
                f"The pairs of {name} contradict each other: {other_place} and {place} are one "
                f"region, but have {other!r} and {value!r}. Give one (minus, plus) pair for each "
                "curve, agreeing where they meet, or name the materials with Regions."
            )
    return tuple(gathered[zone][0] for zone in range(len(gathered)))


def require_positive(beta: Array, x: Array) -> None:
    """Refuse values of beta, at the points `x`, that are not real and positive."""
    bad = (beta.real <= 0) | np.iscomplexobj(beta)
    if bad.any():
        raise ValueError(
            f"beta must be real and positive, but is {beta[bad][0]:.6g} at "
            f"{show_point(x[:, bad][:, 0])}. A void is a region whose beta is the number 0, and "
            "a complex beta must be a number."
        )
