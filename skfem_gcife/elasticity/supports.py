"""What holds and loads a body's walls, its voids and its periodic sides, as contacts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero
from ..base.pairs import ByPairs, between
from ..base.warning import warn
from ..cutting.faces import FaceRule, Faces
from ..drivers.conditions import (
    Condition,
    is_region,
    on_edges,
    on_region,
    refuse_overlap,
    seams_between,
    zones_of,
)
from ..drivers.domain import Domain
from ..meshes.rectangle import SIDES
from ..scheme.contacts import Contacts
from ..scheme.probes import border_faces
from ..space.space import Space
from .tension import refuse_point_forces
from .vectors import Vector

# A sum is zero if it is under this share of its terms.
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Given:
    """The vectors that the argument called `kind` gives, by the names of boundaries and regions."""

    kind: str
    vectors: dict[Any, Vector]

    @classmethod
    def of(cls, data: Any, kind: str, may_omit: bool = False) -> "Given":
        """Return the user's `data`."""
        if not isinstance(data, Mapping | None):
            raise TypeError(
                f'{kind} must be a dict from the names of boundaries to pairs, such as {{"left": '
                f"(0, 0)}}; got {data!r}."
            )
        pairs = (data or {}).items()
        return cls(kind, {k: Vector.of(entry, f"{kind}[{k!r}]", may_omit) for k, entry in pairs})

    @property
    def pattern(self) -> dict[Any, list[bool]]:
        """Which parts are given, by name."""
        return {name: vector.given.tolist() for name, vector in self.vectors.items()}

    def conditions(self, domain: Domain[Space]) -> list[Condition]:
        """Return them on `domain`."""
        return [
            (on_region if is_region(domain, name) else on_edges)(domain, self.kind, name, vector)
            for name, vector in self.vectors.items()
        ]


class Supports(Contacts):
    """The contacts on `domain` with a motion that is `held`, and a `traction`.

    With a `mean_gradient`, the sides of a rectangle are periodic but for the motion with that one.
    An `ambient` pressure is taken off all walls that are free. A `tension` acts on the borders of
    all regions that are not held.
    """

    def __init__(
        self,
        domain: Domain[Space],
        held: Given,
        traction: Given,
        mean_gradient: Array | None,
        ambient: float = 0.0,
        tension: ByPairs = 0.0,
    ) -> None:
        self._space = domain.space
        self._ambient = ambient
        self._tension = tension
        self.active = ~domain.space.zones.void
        self._held = held.conditions(domain)
        self._loaded = traction.conditions(domain)
        self.has_sinks = bool(tension)
        self.may_step = any(c.data.varies for c in self._loaded)
        self._drops = np.zeros((1, 2))
        if mean_gradient is not None:
            self.seams = seams_between(domain, SIDES)
            self._drops = np.array([[0, 0], *(mean_gradient @ seam.shift for seam in self.seams)])

    def refuse_bad_input(self) -> None:
        """Refuse conditions that contradict each other, or that act nowhere."""
        faces = border_faces(self._space.cuts, self)
        for c in self._loaded:
            if self.active[c.zones].any():
                raise ValueError(
                    f"{c.name} names a region that is no void. Give that the material 0, or load "
                    "its inside."
                )
        for c in self._held + self._loaded:
            if len(c.places(faces, faces.zone[:, 1])):
                continue
            if len(c.zones):
                raise ValueError(f"{c.name} acts nowhere: it borders on no material. Leave it out.")
            if not c.data.is_zero:  # other samples of a stack may well have material at that wall
                warn(f"{c.name} acts nowhere: that wall borders on no material.")
        for k in (0, 1):
            # Of a traction that is given as a whole, only the part that is free counts.
            loaded = [c for c in self._loaded if not is_zero(c.data.parts[k])]
            refuse_overlap([c for c in self._held if c.data.given[k]] + loaded)
        refuse_overlap([c for c in self._held if c.data.given.all()] + self._loaded)
        if self._tension:
            is_support = (faces.zone[:, 1] < 0) | self._borders_on_solid(faces)
            refuse_point_forces(self._space.cuts, faces, self._tension_on(faces), is_support)

    def _borders_on_solid(self, faces: Faces) -> Array:
        return np.append(zones_of(self._held, len(self.active)), False)[faces.zone[:, 1]]

    def _tension_on(self, faces: Faces) -> Array:
        tension = between(self._tension, self._space.zones.region, *faces.zone.T)
        return tension * ~self._borders_on_solid(faces)

    def _under(self, conditions: list[Condition], faces: Faces) -> Iterator[tuple[Vector, Array]]:
        for c in conditions:
            if len(rows := c.places(faces, faces.zone[:, 1])):
                yield c.data, rows

    def _summed(self, conditions: list[Condition], rule: FaceRule, *more: Array) -> Array:
        values = np.zeros((len(rule), 2, rule.weights.shape[1]))
        for vector, rows in self._under(conditions, rule.faces):
            arguments = (array[:, rows] for array in (rule.x, *more))
            zone = rule.faces.zone[rows, 0]
            values[rows] += vector.at(self._space.zones, zone, *arguments).swapaxes(0, 1)
        return values

    def conductance(self, rule: FaceRule) -> Array:
        is_tied = np.append(self.active, False)[rule.faces.zone[:, [1, 1]]]
        for vector, rows in self._under(self._held, rule.faces):
            is_tied[rows] |= vector.given
        return np.where(is_tied, np.inf, 0.0)[..., None]

    def jump(self, rule: FaceRule) -> Array:
        seam = rule.faces.seam
        drops = self._drops[np.abs(seam)] * np.sign(seam)[:, None]
        return drops[..., None] - self._summed(self._held, rule)

    def sink(self, rule: FaceRule) -> Array:
        traction = self._summed(self._loaded, rule, rule.normal)
        if self._ambient:
            traction += self._ambient * rule.normal.swapaxes(0, 1)
        sink = -traction * (self.conductance(rule) == 0) if self._loaded else traction
        if self._tension:
            laplace_pressure = self._tension_on(rule.faces)[:, None] * rule.curvature
            sink += (laplace_pressure * rule.normal).swapaxes(0, 1)
            # Where a pressure holds the tension, the rest is round-off, which no mesh resolves.
            sink[np.abs(sink) < _ROUND_OFF * np.abs(laplace_pressure[:, None])] = 0
        return sink

    def varying(self, faces: Faces) -> Array:
        label = np.full(len(faces), -1)
        functions = self._held + self._loaded
        if self._tension:
            label[self._tension_on(faces) > 0] = len(functions)
        for k, (_, rows) in enumerate(self._under([c for c in functions if c.data.varies], faces)):
            label[rows] = k
        return label
