"""Where a problem is solved: on the user's basis, or on a refinement of the user's mesh.

Users are promised a `GCIFEBasis` with every solution. A refinement has hanging nodes, which
scikit-fem's meshes cannot. So its basis lies on a conforming mesh that is about as fine, and is
made on first use.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
import skfem

from ..adapt.peaks import GRADIENT, Intensity
from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.memory import require_memory
from ..cutting.cut_mesh import CUTTING_BYTES, CutMesh
from ..cutting.overlay import Overlay
from ..cutting.survey import Standards
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE, element_for
from ..fem.element_basis import with_sides, without_caches
from ..fem.grading import Spots, graded
from ..fem.named_cells import edges_named
from ..immersed.space import ImmersedSpace
from ..local.reference import ReferenceCell
from ..meshes.boundary import Seam
from ..meshes.tree import Tree
from ..regions.division import Division, stretches_in
from ..scheme.condensation import Condensation, Memory
from ..scheme.form import Form
from ..scheme.system import System
from ..space.points import from_another_mesh, scattered
from ..space.rows import Quantity, Rows
from ..space.space import Space

# A cell of the conforming mesh is at most this many times as large as a leaf whose middle it holds.
_ABOUT_AS_FINE = 1.6

SpaceType = TypeVar("SpaceType", bound=Space, covariant=True)


class Domain(ABC, Generic[SpaceType]):
    """A `space` to solve in, with named `boundaries`, and the `basis` that users see of it."""

    if TYPE_CHECKING:  # the subclasses have these as fields or as properties

        @property
        def space(self) -> SpaceType: ...
        @property
        def basis(self) -> GCIFEBasis: ...

    @property
    @abstractmethod
    def mesh(self) -> skfem.Mesh:
        """The mesh that the user gave."""

    @property
    def names(self) -> Collection[Hashable]:
        """The names of the mesh's boundaries."""
        return self.mesh.boundaries or {}

    @abstractmethod
    def edges(self, name: Hashable) -> Array:
        """Return the edges of the space's mesh that have this `name`."""

    def system(self, form: Form, solver: Callable[..., Any] | None = None) -> System:
        """Return the system of a `form` on this domain, with any `solver` of the user's."""
        return System(form, solver)

    @abstractmethod
    def on_basis(self, quantity: Quantity) -> Quantity:
        """Turn a `quantity` on rows of the space into one on rows of the basis."""

    @abstractmethod
    def by_cells_of_basis(self, amounts: Array) -> Array:
        """Share `amounts`, one for each cell of the space, among the cells of the basis."""


class BasisDomain(Domain[ImmersedSpace]):
    """The user's own `basis`."""

    def __init__(self, basis: GCIFEBasis) -> None:
        self._basis = basis

    @property
    def basis(self) -> GCIFEBasis:
        return self._basis

    @property
    def space(self) -> ImmersedSpace:
        return self.basis.space

    @property
    def mesh(self) -> skfem.Mesh:
        return self.basis.mesh

    def edges(self, name: Hashable) -> Array:
        return edges_named(self.basis.mesh, self.space.mesh, name)

    def on_basis(self, quantity: Quantity) -> Quantity:
        return quantity

    def by_cells_of_basis(self, amounts: Array) -> Array:
        return amounts


@dataclass(frozen=True, kw_only=True)
class Medium(ABC, Generic[SpaceType]):
    """What all rounds of a solve share: the `division` into materials, and how finely to solve.

    Its pieces have polynomials of one more than the `degree`, since a cell's own functions of that
    degree have about as many terms.
    """

    division: Division
    degree: int
    standards: Standards
    intensity: ClassVar[Intensity] = GRADIENT

    @abstractmethod
    def space_on(self, cuts: CutMesh, cell: ReferenceCell, degree: int) -> SpaceType:
        """Return the space of `degree` on `cuts`."""

    @abstractmethod
    def element(self, mesh: skfem.Mesh) -> ElementGCIFE:
        """Return the element of the basis that users get on `mesh`."""


class TreeDomain(Domain[SpaceType]):
    """The `medium` on a `tree`, whose roots are the cells of `mesh` and have these `seams`.

    It is one round of a refinement to `tol`, whose rounds keep a `memory` for each other.
    """

    def __init__(
        self,
        medium: Medium[SpaceType],
        mesh: skfem.Mesh,
        tree: Tree,
        seams: Sequence[Seam],
        memory: Memory,
        tol: float,
    ) -> None:
        self._medium = medium
        self._mesh = mesh
        self._tree = tree
        self._seams = seams
        self.memory = memory
        self.tol = tol

    def system(self, form: Form, solver: Callable[..., Any] | None = None) -> System:
        return System(form, solver, partial(Condensation, memory=self.memory), self.tol)

    def __getstate__(self) -> dict[str, Any]:
        # The space is large, and can be built again unless it rests on a function of the user's.
        state = {name: value for name, value in vars(self).items() if name.startswith("_")}
        if "space" in vars(self) and self.space.rests_on_functions:
            state["space"] = self.space
        state["_mesh"], state["_sides"] = without_caches(self._mesh)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        with_sides(state["_mesh"], state.pop("_sides"))
        vars(self).update(state)

    @cached_property
    def space(self) -> SpaceType:  # type: ignore[override]
        medium = self._medium
        require_memory(CUTTING_BYTES * self._tree.count, "Cutting this mesh", "Use fewer cells.")
        stretches = stretches_in(medium.division, *self._tree.roots.frame)
        cuts = CutMesh(self._tree.polygons(), stretches, replace(medium.standards, maps=False))
        return medium.space_on(cuts, element_for(self._mesh).cell, medium.degree + 1)

    @cached_property
    def basis(self) -> GCIFEBasis:  # type: ignore[override]
        leaves = self.space.mesh
        overlay = Overlay(self._tree.roots, self.space.cuts.stretches)
        middles = leaves.centres(np.arange(leaves.count))
        roots = overlay.finder.locate(middles, overlay.tol)
        spots = Spots(middles.T, roots, _ABOUT_AS_FINE * leaves.area)
        mesh = graded(self._mesh, overlay, spots, seams=self._seams)
        return GCIFEBasis(mesh, self._medium.element(mesh))

    @property
    def mesh(self) -> skfem.Mesh:
        return self._mesh

    def edges(self, name: Hashable) -> Array:
        roots = edges_named(self._mesh, self._tree.roots, name)
        return np.sort(self._tree.carried(roots, self.space.mesh))

    def on_basis(self, quantity: Quantity) -> Quantity:
        space = self.space
        middle = space.mesh.centres(np.zeros(1, dtype=int)) + space.mesh.origin[:, None]
        example = quantity(next(scattered(space, middle))[1])

        def transferred(rows: Rows) -> Array:
            values = np.zeros((*example.shape[:-2], *rows.x.shape[1:]), dtype=example.dtype)
            for place, ours in from_another_mesh(space, self.basis.space.cuts, rows.zone, rows.x):
                values[(..., *place)] = quantity(ours)
            return values

        return transferred

    def by_cells_of_basis(self, amounts: Array) -> Array:
        """A leaf shares its amount with the cells that hold its middle or have theirs in it."""
        ours = self.space.cuts
        theirs = self.basis.space.cuts
        leaves = np.arange(ours.mesh.count)
        cells = np.arange(theirs.mesh.count)
        leaf = np.append(leaves, ours.finder.locate(theirs.mesh.centres(cells), ours.tol))
        cell = np.append(theirs.finder.locate(ours.mesh.centres(leaves), ours.tol), cells)
        overlap = np.minimum(ours.mesh.area[leaf], theirs.mesh.area[cell])
        shares = overlap / np.bincount(leaf, overlap)[leaf]
        return np.bincount(cell, shares * amounts[leaf], len(cells))
