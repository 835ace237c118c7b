"""A diffusion problem's walls, electrodes, voids, periodic sides and jumps, as contacts."""

from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.data import by_parts, evaluate, is_zero, sample
from ..cutting.faces import FaceRule
from ..immersed.conduction import Resistances
from ..immersed.space import ImmersedSpace
from .boundary import Condition, Walls, edges_of, require_transfer


class DiffusionContacts(Resistances):
    """The contacts of `space` with these `walls`, and the user's `jump` and `flux_jump`.

    `held` tells which zones are electrodes.
    """

    def __init__(
        self, space: ImmersedSpace, walls: Walls, jump: Any = 0.0, flux_jump: Any = 0.0
    ) -> None:
        super().__init__(space.materials)
        self.space, self.walls, self.seams = space, walls, walls.seams
        self.held = np.isin(np.arange(len(self.active)), list(walls.electrodes))
        self.active = ~space.zones.void & ~self.held
        self.jumps = {"jump": jump, "flux_jump": flux_jump}
        self.has_sinks = not is_zero(flux_jump)

    def conductance(self, rule: FaceRule) -> Array:
        beyond = rule.faces.zone[:, 1]
        h = super().conductance(rule)
        h[self.space.zones.void[beyond] & ~self.held[beyond]] = 0
        h[np.isin(rule.faces.edge[:, 0], edges_of(self.walls.dirichlet))] = np.inf
        if self.walls.transfer:
            h = h + require_transfer(self.on_walls(self.walls.transfer, rule), rule.x)[:, None]
        return h

    def jump(self, rule: FaceRule) -> Array:
        faces, walls = rule.faces, self.walls
        jump = self._on_interface("jump", rule) - self.on_walls(
            walls.dirichlet + walls.ambient, rule
        )
        held = np.flatnonzero(self.held[faces.zone[:, 1]] & (faces.zone[:, 1] >= 0))
        if len(held):
            x = FaceRule(rule.cuts, faces[held].flipped(), rule.nodes, rule.nodes).x
            jump = accumulate(jump, held, -self.held_values(faces.zone[held, 1], x))
        drop = np.array([0.0, *walls.drops])[np.abs(faces.seam)] * np.sign(faces.seam)
        return (jump + drop[:, None])[:, None]

    def sink(self, rule: FaceRule) -> Array:
        inflow = self.on_walls(self.walls.neumann, rule, with_normal=True)
        return (self._on_interface("flux_jump", rule) - inflow)[:, None]

    def held_values(self, zone: Array, x: Array) -> Array:
        """Return the electrodes' data on rows of points `x`, each in its `zone`; else zero."""
        parts = tuple(self.walls.electrodes.get(k, 0.0) for k in range(len(self.held)))
        return evaluate(parts, zone, "An electrode's value in dirichlet", x)

    def on_walls(
        self, conditions: list[Condition], rule: FaceRule, with_normal: bool = False
    ) -> Array:
        """Return the data of `conditions` at the points of `rule`; zero on other faces."""
        values, faces = np.zeros(rule.weights.shape), rule.faces
        outer = np.flatnonzero(faces.cells[:, 1] < 0)
        for c in conditions:
            if len(rows := outer[np.isin(faces.edge[outer, 0], c.edges)]):
                arguments = [rule.x[:, rows], rule.normal[:, rows]][: 1 + with_normal]
                own = self.space.zones.data(
                    c.data, c.name, faces.zone[rows, 0], *arguments, needed=self.active
                )
                values = accumulate(values, rows, own)
        return values

    def _on_interface(self, name: str, rule: FaceRule) -> Array:
        """Return the jump called `name` from the first side to the second, if both are active."""
        values, zones = np.zeros(rule.weights.shape), rule.faces.zone
        if is_zero(self.jumps[name]):
            return values
        rows = np.flatnonzero(
            (zones[:, 0] != zones[:, 1]) & (zones[:, 1] >= 0) & self.active[zones[:, 1]]
        )
        sign, zones = rule.faces.sign[rows], zones[rows]
        # Where round-off has left a cell no sliver, the interface is an edge that has no arc.
        known = np.isin(zones @ [1, 1j], self.space.cuts.side_zone @ [1, 1j])
        sign = np.where(sign == 0, 2 * known - 1, sign)[:, None]
        zones, x = np.where(sign > 0, zones, zones[:, ::-1]).T, rule.x[:, rows]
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
