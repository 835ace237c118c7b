"""The bilinear form of a law and its contacts: the elements' own terms, and the `Ties`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate, matches
from ..base.caching import cached_property
from ..base.cell_matrices import CellMatrices
from ..cutting.faces import Faces
from ..space.elements import ElementRows, Elements
from .borders import Borders
from .contacts import Contacts
from .law import Law
from .mass import Mass
from .parts import find_parts
from .penalty import Penalty
from .pressure import Pressure
from .steps import find_steps
from .stiffness import Stiffness
from .ties import Ties
from .topology import Topology
from .volumes import CELLS, PIECES, Coefficients, moments


@dataclass(frozen=True)
class Boundary:
    """The boundary's edges that are `held` and `periodic`, and the points of the data's `steps`."""

    held: Array
    periodic: Array
    steps: Array


class Form:
    """The form on `elements`; with `continuous`, the cells that can be are joined continuously.

    If `anchored`, each of the `parts` that nothing holds in place has its free motions penalised on
    one element. That selects one solution, and changes no strain if the loads balance.
    """

    def __init__(
        self,
        elements: Elements,
        law: Law,
        contacts: Contacts,
        continuous: bool,
        anchored: bool = True,
    ) -> None:
        self.elements, self.law, count = elements, law, elements.count
        self.stiffness = stiffness = Stiffness(elements, law, contacts)
        self.mass = Mass(stiffness) if law.has_mass else None
        self.pressure = Pressure(stiffness, contacts.active) if law.has_pressure else None
        self.steps = find_steps(elements.space.cuts, contacts)
        self.topology = topology = Topology(
            elements, stiffness.solved, contacts, self.steps, continuous
        )
        near = Borders(elements, law, topology.near, 2 * count, self.pressure)
        far = Borders(elements, law, topology.far, count, self.pressure)
        if law.is_definite:
            self.penalty = Penalty(stiffness, near)
        else:
            borders = Borders(elements, law.norm, topology.near, 2 * count)
            self.penalty = Penalty(Stiffness(elements, law.norm, contacts), borders)
        self.ties = [
            Ties(b, topology.on_skeleton(b.halves), self.penalty, contacts) for b in (near, far)
        ]
        self.parts = find_parts(topology, self.ties, law, contacts, self.mass)
        self._anchors = self._anchor_matrices() if anchored else []

    @cached_property
    def boundary(self) -> Boundary:
        """What the contacts make of the boundary."""
        faces = Faces.joined([ties.halves.faces for ties in self.ties])
        perfect = np.concatenate([np.isinf(t.coupling.given).any(axis=(1, 2)) for t in self.ties])
        held = faces.edge[perfect & (faces.cells[:, 1] < 0), 0]
        return Boundary(held, faces.edge[faces.seam != 0].ravel(), self.steps.x)

    def has(self, contacts: Contacts) -> bool:
        """Tell whether other `contacts` have the conductances that the form was made with."""
        return all(
            np.array_equal(t.coupling.given, contacts.conductance(t.borders.rule))
            for t in self.ties
        )

    def _anchor_matrices(self) -> list[tuple[Array, Array]]:
        """Return the anchors' numbers and matrices, among the cells and among the polynomials."""
        elements, law, anchors = self.elements, self.law, np.sort(self.parts.anchors)
        if not len(anchors):
            return []
        chosen, first = np.isin(np.arange(len(elements)), anchors), elements.space.mesh.count

        def moments_of(motion: int) -> Coefficients:
            def values(rows: ElementRows) -> Array:
                return self.parts.free_motions(law, elements.of_rows(rows), rows.local_x)[motion]

            return moments(elements, law, values, chosen)

        each = [moments_of(k) for k in range(self.parts.free.shape[2])]
        cells, pieces = anchors[anchors < first], anchors[anchors >= first] - first
        own = self.stiffness.matrices(cells), self.stiffness.pieces.matrices[pieces]
        found = []
        for group, number in ((CELLS, cells), (PIECES, pieces)):
            columns = np.stack([motion[group][number] for motion in each], axis=2)
            held = np.linalg.qr(columns)[0] * columns.any(axis=1, keepdims=True)
            strength = np.abs(own[group].diagonal(axis1=1, axis2=2)).mean(axis=1)
            found.append((number, held @ held.swapaxes(1, 2) * strength[:, None, None]))
        return found

    @property
    def pressures(self) -> int:
        """The number of pressure functions, which come last among each element's."""
        return self.pressure.n if self.pressure else 0

    def without_pressure(self, x: Coefficients) -> Coefficients:
        """Return the coefficients of the components alone."""
        return [own[:, : own.shape[1] - self.pressures] for own in x]

    @cached_property
    def _element_dtype(self) -> np.dtype[Any]:
        on_faces = [
            a for t in self.ties for a in (t.coupling.theta, t.borders.tables[CELLS].fluxes)
        ]
        mass = [self.mass.dtype] if self.mass else []
        return np.result_type(self.bulk.matrices, *on_faces, *mass)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the matrix's entries."""
        return np.result_type(self._element_dtype, *(ties.coupling.phase for ties in self.ties))

    @property
    def has_definite_elements(self) -> bool:
        """Whether the terms that reach across no periodic side are real and positive definite."""
        return self.law.is_definite and not self.pressure and self._element_dtype.kind != "c"

    @property
    def is_definite(self) -> bool:
        """Whether the matrix is real and, but for any pressure, positive definite."""
        return self.law.is_definite and self.dtype.kind != "c"

    @property
    def bulk(self) -> CellMatrices:
        """The matrices of the uncut cells that have no ties and are no anchors."""
        uncut = self.stiffness.uncut
        if self.mass:
            uncut = CellMatrices(uncut.matrices + self.mass.uncut.matrices, uncut.kind, uncut.scale)
        return self.pressure.joined_kinds(uncut) if self.pressure else uncut

    def own_matrices(self, group: int, numbers: Array) -> Array:
        """Return the matrices with themselves of the cells or polynomials `numbers`, which rise."""
        stiffness, mass = self.stiffness, self.mass
        if group == CELLS:
            matrices = stiffness.matrices(numbers) + (mass.matrices(numbers) if mass else 0)
        else:
            matrices = stiffness.pieces.matrices[numbers] + (mass.pieces[numbers] if mass else 0)
        if self._anchors:
            anchor, place = matches(numbers, self._anchors[group][0])
            matrices[place] += self._anchors[group][1][anchor]
        if self.pressure:
            matrices = self.pressure.joined(matrices, group, numbers)
        chosen = np.zeros(len(self.elements), dtype=bool)
        chosen[numbers] = True
        for ties in self.ties:
            for own, terms in ties.own_matrices(group, chosen):
                matrices = accumulate(matrices, np.searchsorted(numbers, own), terms)
        return matrices

    def inside(self, x: Coefficients) -> Coefficients:
        """Return the elements' own terms of `x`.

        The stiffness never sees an element's mean, so round-off creates no sources, even in a
        stiff inclusion.
        """
        u = self.without_pressure(x)
        product = self.stiffness.apply(u)
        if self.mass is not None:
            product = [a + b for a, b in zip(product, self.mass.apply(u), strict=True)]
        for group, (number, matrices) in enumerate(self._anchors):
            product[group][number] += (matrices @ u[group][number, :, None])[..., 0]
        return self.pressure.apply(product, x) if self.pressure else product
