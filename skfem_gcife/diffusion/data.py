"""A diffusion problem's data on one space, as the scheme's load."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import by_parts, is_number, is_zero, varies
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..cutting.faces import FaceRule
from ..immersed.particular import particular_function
from ..immersed.space import ImmersedSpace
from ..scheme.balance import MARGIN, doubt_in_supply, net_supply
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.probes import border_faces
from .contacts import DiffusionContacts

# About so many values of each function are kept, to notice if it changes.
_SAMPLES = 64
# Data balance if their sum is under this share of the sum of their sizes.
_BALANCED = 1e-10


@dataclass(frozen=True)
class DiffusionData:
    """The user's `source`, less an even `shift`, and the `contacts` with the other data."""

    source: Any
    contacts: DiffusionContacts
    shift: complex = 0.0

    def _source(self, zone: Array, x: Array) -> Array:
        contacts = self.contacts
        return contacts.space.zones.data(self.source, "source", zone, x, needed=contacts.active)

    def _shifted_source(self, zone: Array, x: Array) -> Array:
        return self._source(zone, x)[None] - self.shift

    def _jumps(self, space: ImmersedSpace, cut: Array, nodes: slice) -> tuple[Array, Array]:
        """Return the jumps of the value and of the flux at nodes of the cut cells number `cut`."""
        zones = space.cut_zones[cut].T
        x = space.normals.x[:, cut, nodes]
        normal = space.normals.normal[:, cut, nodes]
        between = self.contacts.between
        return between("jump", zones, x), between("flux_jump", zones, x, normal)

    def load(self, form: Form) -> Load:
        """Return the load, with a particular function in cells that have the paper's basis."""
        space = self.contacts.space
        particular = None
        if isinstance(space, ImmersedSpace):
            cut = np.flatnonzero(~form.elements.freed[space.cuts.cells])
            may_jump = callable(self.source) or by_parts(self.source)
            with small_matrices():
                jumps = self._jumps(space, cut, slice(None))
                particular = particular_function(
                    space, cut, *jumps, self._source if may_jump else None
                )
        return replace(self.plain_load(), particular=particular)

    def plain_load(self) -> Load:
        """Return the load with no particular function."""
        has_source = not is_zero(self.source) or self.shift
        return Load(
            contacts=self.contacts,
            source=self._shifted_source if has_source else None,
            source_varies=varies(self.source),
        )

    def balanced(self, form: Form) -> "DiffusionData":
        """Refuse data that no solution can balance; spread quadrature's small imbalance evenly."""
        load = self.plain_load()
        net, gross, measure = net_supply(form, load)
        charges = self.contacts.walls.charges
        parts = form.parts
        is_divided = len(parts.floating) > 1
        if is_divided:
            net = net[parts.part[parts.floating], 0]
            gross = gross[parts.part[parts.floating], 0]
        else:
            net = np.array([net.sum() + sum(charges)])
            gross = gross.sum() + np.abs(charges).sum()
        excess = np.abs(net) - _BALANCED * gross
        worst = excess.argmax()
        if excess[worst] > 0 and excess[worst] > MARGIN * doubt_in_supply(form, load):
            where = ""
            if is_divided:
                point = form.elements.points(parts.floating[[worst]])[:, 0]
                where = f" on the separate part at {form.elements.space.mesh.place(point)}"
            raise ValueError(
                f"With no Dirichlet edge the data must balance{where}, but they are incompatible: "
                f"source plus Neumann data{' and floating fluxes' * bool(charges)} less flux_jump "
                f"integrate to {net[worst]:.6g}, not zero. Correct them, or give dirichlet on a "
                "part of the boundary."
            )
        return self if is_divided else replace(self, shift=net[0] / measure)

    @small_matrices()
    def sample(self, space: ImmersedSpace) -> Array:
        """Return the functions among the data at a few points, to tell later if they changed."""
        contacts = self.contacts
        samples = [np.zeros(0)]
        cuts = contacts.space.cuts
        mesh = contacts.space.mesh
        walls = contacts.walls
        if not all(map(is_number, (self.source, *contacts.jumps.values()))):
            cells = cuts.uncut()[:: mesh.count // _SAMPLES + 1]
            x = (mesh.centres(cells) + mesh.origin[:, None])[..., None]
            cut = np.arange(len(cuts.cells))[:: len(cuts.cells) // _SAMPLES + 1]
            samples += [
                self._source(cuts.cell_zone[cells], x),
                *self._jumps(space, cut, slice(1, 2)),
            ]
        if functions := [c for c in walls.conditions if varies(c.data)]:
            faces = border_faces(cuts, contacts)
            for c, rows in contacts.under(functions, faces):
                rule = FaceRule(cuts, faces[rows[:: len(rows) // _SAMPLES + 1]], *gauss(1))
                with_normal = any(c is other for other in walls.neumann)
                samples.append(contacts.on_walls([c], rule, with_normal))
        return np.concatenate([values.ravel() for values in samples])
