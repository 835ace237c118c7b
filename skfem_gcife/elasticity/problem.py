"""The data of a body or a flow, and the steps that solve for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import skfem

from ..adapt.estimate import Errors
from ..adapt.goal import Goal
from ..adapt.loop import Round
from ..base import checks
from ..base.arrays import Array
from ..base.threads import small_matrices
from ..fem.cell_basis import GCIFEBasis
from ..fem.element import ElementGCIFE, element_for
from ..immersed.materials import by_zone
from ..meshes.rectangle import SIDES
from ..regions.division import Division, region_names
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.system import Outcome, System
from ..solving.checks import warn_of_covered
from ..solving.refining import adaptive_element, refined
from ..space.elements import Elements
from ..space.pressures import degrees_lost
from .balances import refuse_net_inflow, refuse_net_load
from .law import Hooke, needs_pressure
from .materials import PlaneMaterial
from .supports import Given, Supports
from .thermal import thermal_swelling
from .vectors import Vector

# An eigenvalue under this share of the greatest is zero.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Loading:
    """What acts on a body: a `load` inside, a `traction`, a `temperature`, and a motion `held`.

    With a `mean_gradient` of the motion, the body is a periodic cell.
    """

    load: Vector = field(default_factory=lambda: Vector.of(0, "load"))
    held: Given = field(default_factory=lambda: Given("displacement", {}))
    traction: Given = field(default_factory=lambda: Given("traction", {}))
    temperature: Any = 0.0
    mean_gradient: Array | None = None

    def supports(self, basis: GCIFEBasis) -> Supports:
        """Return the contacts on `basis`."""
        return Supports(basis, self.held, self.traction, self.mean_gradient)

    def within_reach(self, form: Form) -> "Loading":
        """Return a periodic cell's loading, less what acts across all paths through the material.

        That rest only moves or presses the parts apart. Left in, it would leave round-off.
        """
        if self.mean_gradient is None:
            return self
        along = percolation(form)
        load = Vector.of(along @ self.load.parts, "load")
        return replace(self, load=load, mean_gradient=along @ self.mean_gradient @ along)


def percolation(form: Form) -> Array:
    """Return the projector onto the directions in which the material of a cell percolates."""
    values, vectors = np.linalg.eigh(form.parts.reach.sum(axis=0))
    kept = vectors[:, values > _ROUND_OFF * values[-1]]
    return np.eye(2) if kept.shape[1] == 2 else kept @ kept.T


@dataclass(frozen=True)
class Solved:
    """The scheme's `outcome` on `basis` for a `loading`, and the material's `percolation`."""

    basis: GCIFEBasis
    loading: Loading
    outcome: Outcome
    percolation: Array


@dataclass(frozen=True)
class Body:
    """A `mesh` with a `division`, and `materials` for that by region or by side."""

    mesh: skfem.Mesh
    division: Division
    materials: tuple[Any, ...]

    @property
    def each_material(self) -> list[PlaneMaterial]:
        """The materials in one list."""
        return list(np.array(self.materials, dtype=object).ravel())

    @property
    def _has_pressure(self) -> bool:
        return needs_pressure(self.each_material)

    def solve(
        self, loadings: Sequence[Loading], goal: Goal, degree: Any, max_cells: Any, progress: bool
    ) -> list[tuple[Solved, Errors, list[Round]]]:
        """Solve for `loadings`, which hold the body alike, on the mesh that `goal` takes."""
        element = self._element(goal, degree)
        sides = () if loadings[0].mean_gradient is None else SIDES
        solve = partial(self._solve_all, element, loadings)
        best, history = refined(self.mesh, element, solve, goal, sides, max_cells, progress)
        best.space.release()
        return [(own, errors, history) for own, errors in zip(best.results, best.own, strict=True)]

    def _element(self, goal: Goal, degree: Any) -> ElementGCIFE:
        """Return the scalar element that each component lives on; it only knows the voids."""
        # Triangles get a degree more. A pressure needs it, and stresses at points gain by it.
        raised = degrees_lost(element_for(self.mesh).cell) - 1
        if degree is not None:
            # The degree 1 has no stable pressure, and locks in bending.
            degree = checks.whole(degree, "degree", 2, 9)
        is_solid = np.vectorize(lambda own: float(own.bulk > 0))(np.array(self.materials, object))
        names = region_names(self.division)
        beta = is_solid.tolist() if names is None else dict(zip(names, is_solid, strict=True))
        return adaptive_element(self.mesh, self.division, beta, goal.in_energy, degree, raised)

    def _solve_all(
        self, element: ElementGCIFE, loadings: Sequence[Loading], mesh: skfem.Mesh, is_first: bool
    ) -> list[Solved]:
        basis = GCIFEBasis(mesh, element)
        space, supports = basis.space, loadings[0].supports(basis)
        law = Hooke(
            by_zone(self.materials, "materials", self.division, space.cuts), self._has_pressure
        )
        if is_first:
            if loadings[0].mean_gradient is None:  # or else the conditions are not the user's
                supports.refuse_bad_input()
            warn_of_covered(space)
        with small_matrices():
            elements = Elements(space, space.cuts.mixed[:-1], basis.cut_count)
        system, found = System(elements, law, supports), []
        if not system.form.parts.count and loadings[0].mean_gradient is None:
            raise ValueError("The mesh holds only voids, so there is nothing to solve for.")
        for loading in (own.within_reach(system.form) for own in loadings):
            outcome = system.solve(_load(basis, system.form, law, loading))
            found.append(Solved(basis, loading, outcome, percolation(system.form)))
        return found


@small_matrices()
def _load(basis: GCIFEBasis, form: Form, law: Hooke, loading: Loading) -> Load:
    source = None if loading.load.is_zero else partial(loading.load.at, basis.space.zones)
    swelling, least = thermal_swelling(form, law, loading.temperature)
    load = Load(source, loading.supports(basis), None, loading.load.varies, swelling, None, least)
    refuse_net_load(form, load, loading.held.kind)
    refuse_net_inflow(form, load)
    return load
