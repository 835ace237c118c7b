"""A diffusion problem's walls, electrodes, voids, periodic sides and jumps, as contacts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, show_point
from ..base.caching import cached_property
from ..base.data import by_parts, evaluate, is_zero, sample, varies
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, zones_behind_walls
from ..drivers.conditions import Condition, edges_of, zones_of
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Resistances
from ..scheme.lumped import Lumped
from ..scheme.probes import border_faces
from .boundary import Walls


class DiffusionContacts(Resistances):
    """The contacts of `space` with these `walls`, and the user's `jump` and `flux_jump`.

    They are those of ``u - level``, so that a large constant costs no digits.

    Attributes
    ----------
    held
        Which zones are electrodes or floating conductors.
    pads
        Which zones have a condition but no area. They act where they lie against a wall.
    """

    def __init__(
        self,
        space: ConductingSpace,
        walls: Walls,
        jump: Any = 0.0,
        flux_jump: Any = 0.0,
        level: complex = 0.0,
    ) -> None:
        super().__init__(space.materials)
        self.space = space
        self.walls = walls
        self.seams = walls.seams
        self.level = level
        count = len(self.active)
        self.held = zones_of(walls.conductors, count)
        self.active = ~space.zones.void & ~self.held
        self.pads = zones_of(walls.conditions, count) & ~space.cuts.present(count)
        self.jumps = {"jump": jump, "flux_jump": flux_jump}
        self.has_sinks = not is_zero(flux_jump)
        loose = walls.neumann + walls.transfer + walls.ambient
        self.may_step = varies(flux_jump) or any(varies(c.data) for c in loose)
        self.may_step |= space.materials.has_resistance and any(
            varies(c.data) for c in walls.electrodes
        )

    def beyond(self, faces: Faces) -> Array:
        """Return the zone across each of `faces`, which may be a pad; -1 for a plain wall."""
        zone = faces.zone[:, 1]
        if not self.pads.any():
            return zone
        behind = zones_behind_walls(self.space.cuts, faces)
        is_free = ~np.isin(faces.edge[:, 0], edges_of(self.walls.dirichlet))
        return np.where(np.append(self.pads, False)[behind] & is_free, behind, zone)

    def under(self, conditions: list[Condition], faces: Faces) -> Iterator[tuple[Condition, Array]]:
        """Yield each of the `conditions` that holds on any of `faces`, and the places of those."""
        beyond = self.beyond(faces)
        for c in conditions:
            if len(rows := c.places(faces, beyond)):
                yield c, rows

    def conductance(self, rule: FaceRule) -> Array:
        beyond = self.beyond(rule.faces)
        h = self.between_zones(rule.faces.zone[:, 0], beyond)
        h[self.space.zones.void[beyond] & ~self.held[beyond]] = 0
        for _, rows in self.under(self.walls.dirichlet, rule.faces):
            h[rows] = np.inf
        if self.walls.transfer:
            h = h + _checked_transfer(self.on_walls(self.walls.transfer, rule), rule.x)[:, None]
        return h

    def jump(self, rule: FaceRule) -> Array:
        faces = rule.faces
        walls = self.walls
        beyond = self.beyond(rule.faces)
        outside = self.on_walls(walls.dirichlet + walls.ambient, rule, level=self.level)
        jump = self._on_interface("jump", rule) - outside
        if len(held := np.flatnonzero(np.append(self.held, False)[beyond])):
            # Across a periodic side, the conductor has points of its own.
            theirs = faces[held].flipped(faces.seam[held] != 0)
            nodes = rule[held].nodes
            x = FaceRule(rule.cuts, theirs, nodes, nodes).x
            jump = accumulate(jump, held, -self.held_values(beyond[held], x))
        drop = np.array([0.0, *walls.drops])[np.abs(faces.seam)] * np.sign(faces.seam)
        return (jump + drop[:, None])[:, None]

    def sink(self, rule: FaceRule) -> Array:
        inflow = self.on_walls(self.walls.neumann, rule, with_normal=True)
        return (self._on_interface("flux_jump", rule) - inflow)[:, None]

    @cached_property
    def unknown_conductors(self) -> list[Condition]:
        """The floating conductors; but if nothing fixes their level, the first has the value 0."""
        floating = self.walls.floating
        if not floating or self.walls.has_mass:
            return floating
        faces = border_faces(self.space.cuts, self)
        is_free = np.append(self.active | zones_of(floating, len(self.held)), False)
        fixing = faces[~is_free[self.beyond(faces)]]
        conductance = self.conductance(FaceRule(self.space.cuts, fixing, *gauss(self.space.count)))
        return floating if conductance.any() else floating[1:]

    def lumped(self, rule: FaceRule) -> Lumped:
        """They are the multipoles of any exterior, and then the `unknown_conductors`."""
        walls = self.walls
        lumped = super().lumped(rule)
        if walls.exterior is not None:
            open_walls = walls.dirichlet[-1].places(rule.faces, self.beyond(rule.faces))
            lumped = walls.exterior.lumped(rule, open_walls)
        for conductor in self.unknown_conductors:
            face = conductor.places(rule.faces, self.beyond(rule.faces))
            shape = np.full(rule.weights[face].shape, -1.0)
            lumped = lumped.followed_by(Lumped(1, face, 0 * face, shape))
        return lumped

    def supply(self) -> Array:
        walls = self.walls
        of_exterior = () if walls.exterior is None else walls.exterior.supply
        first = len(walls.charges) - len(self.unknown_conductors)
        return np.append(of_exterior, walls.charges[first:])

    def floating_values(self, lumped: Array) -> Array:
        """Return each floating zone's ``u - level``, given the `lumped` unknowns; else zero."""
        values = np.zeros(len(self.held), lumped.dtype)
        first = 0 if self.walls.exterior is None else len(self.walls.exterior.supply)
        for k, conductor in enumerate(self.unknown_conductors, first):
            values[conductor.zones] = lumped[k, 0]
        return values

    def varying(self, faces: Faces) -> Array:
        label = np.full(len(faces), -1)
        if any(map(varies, self.jumps.values())):
            label[self._is_interface(faces)] = 0
        functions = [c for c in self.walls.conditions if varies(c.data)]
        for k, (_, rows) in enumerate(self.under(functions, faces)):
            label[rows] = k + 1
        return label

    def held_values(self, zone: Array, x: Array) -> Array:
        """Return the electrodes' ``u - level`` on rows of points `x` in `zone`; else zero."""
        given = {k: c.data for c in self.walls.electrodes for k in c.zones.tolist()}
        parts = tuple(given.get(k, 0.0) for k in range(len(self.held)))
        level = self.level * zones_of(self.walls.electrodes, len(self.held))[zone, None]
        return evaluate(parts, zone, "An electrode's value in dirichlet", x) - level

    def on_walls(
        self,
        conditions: list[Condition],
        rule: FaceRule,
        with_normal: bool = False,
        level: complex = 0.0,
    ) -> Array:
        """Return the data of `conditions`, less `level`, on `rule`; zero on other faces."""
        values = np.zeros(rule.weights.shape)
        zone = rule.faces.zone[:, 0]
        for c, rows in self.under(conditions, rule.faces):
            arguments = [rule.x[:, rows], rule.normal[:, rows]][: 1 + with_normal]
            sampled = self.space.zones.data(
                c.data, c.name, zone[rows], *arguments, needed=self.active
            )
            values = accumulate(values, rows, sampled - level)
        return values

    def _is_interface(self, faces: Faces) -> Array:
        """Tell which `faces` lie between two zones, the second of which is active."""
        first, second = faces.zone.T
        return (first != second) & (second >= 0) & self.active[second]

    def _on_interface(self, name: str, rule: FaceRule) -> Array:
        """Return the jump called `name` from the first side to the second, if both are active."""
        values = np.zeros(rule.weights.shape)
        if is_zero(self.jumps[name]):
            return values
        rows = np.flatnonzero(self._is_interface(rule.faces))
        sign = rule.faces.sign[rows]
        zones = rule.faces.zone[rows]
        # Where round-off has left a cell no sliver, the interface is an edge that has no arc.
        known = np.isin(zones @ [1, 1j], self.space.cuts.side_zone @ [1, 1j])
        sign = np.where(sign == 0, 2 * known - 1, sign)[:, None]
        zones = np.where(sign > 0, zones, zones[:, ::-1]).T
        x = rule.x[:, rows]
        if name == "jump":
            return accumulate(values, rows, sign * self.between(name, zones, x))
        return accumulate(values, rows, self.between(name, zones, x, sign * rule.normal[:, rows]))

    def between(self, name: str, zones: Array, *arguments: Array) -> Array:
        """Evaluate the jump called `name` from minus to plus `zones`, ``(2, rows)``."""
        data = self.jumps[name]
        if not zones.size:
            return np.zeros(arguments[0].shape[1:])
        if not by_parts(data):
            return sample(data, name, *arguments)
        parts = self.space.zones.parts(data, name, ~self.space.zones.void)
        minus, plus = (evaluate(parts, zone, name, *arguments) for zone in zones)
        return plus - minus


def _checked_transfer(h: Array, x: Array) -> Array:
    """Return Robin's `h` at the points `x`, if its real part is not negative."""
    if (bad := h.real < 0).any():
        raise ValueError(
            f"robin's h must have a real part that is not negative, but is {h[bad][0]:.6g} "
            f"at {show_point(x[:, bad][:, 0])}."
        )
    return h if h.imag.any() else h.real
