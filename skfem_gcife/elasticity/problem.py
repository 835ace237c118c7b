"""The data of a body or a flow, and the steps that solve for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import skfem

from ..adapt.goal import Goal
from ..base import checks
from ..base.arrays import Array
from ..base.pairs import ByPairs
from ..base.threads import small_matrices
from ..cutting.cut_mesh import CutMesh
from ..drivers.checks import warn_of_covered
from ..drivers.domain import Domain, Medium
from ..drivers.refining import Options, Refining, fastest_degree, standards_for
from ..drivers.results import Accuracy
from ..fem.element import ElementGCIFE, element_for, with_standards
from ..immersed.materials import by_zone
from ..local.reference import ReferenceCell
from ..meshes.rectangle import SIDES
from ..regions.division import Division, region_names
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.outcome import Outcome
from ..space.elements import pieces_of
from ..space.space import Space
from ..space.zones import Zones
from .ambient import ambient_pressure, under_pressure
from .balances import refuse_net_inflow, refuse_net_load
from .law import Hooke, needs_pressure
from .materials import PlaneMaterial, flattened
from .stresses import VON_MISES
from .supports import Given, Supports
from .thermal import thermal_strain
from .vectors import Vector

# An eigenvalue under this share of the greatest is zero.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Loading:
    """What acts on a body: a `load` inside, a `traction`, a `temperature`, and a motion `held`.

    Fluids may have a surface `tension`. With a `mean_gradient` of the motion, the body is a
    periodic cell. If it `is_sample`, the conditions are not the user's, and there may be no
    material.
    """

    load: Vector = field(default_factory=lambda: Vector.of(0, "load"))
    held: Given = field(default_factory=lambda: Given("displacement", {}))
    traction: Given = field(default_factory=lambda: Given("traction", {}))
    temperature: Any = 0.0
    tension: ByPairs = 0.0
    mean_gradient: Array | None = None
    is_sample: bool = False

    def supports(self, domain: Domain[Space], ambient: float = 0.0) -> Supports:
        """Return the contacts on `domain`, less an `ambient` pressure."""
        return Supports(domain, self.held, self.traction, self.mean_gradient, ambient, self.tension)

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
    """The scheme's `outcome` on `domain` for a `loading`, and the material's `percolation`."""

    domain: Domain[Space]
    loading: Loading
    outcome: Outcome
    percolation: Array


@dataclass(frozen=True, kw_only=True)
class Body(Medium[Space]):
    """The `materials` of a division, by region or by side."""

    materials: tuple[Any, ...]
    intensity = VON_MISES

    @classmethod
    def of(
        cls,
        mesh: skfem.Mesh,
        division: Division,
        materials: tuple[Any, ...],
        goal: Goal,
        degree: Any,
    ) -> "Body":
        """Return the body for `goal`, by default with the degree that is fastest."""
        if degree is None:
            degree = fastest_degree(mesh, division, goal.in_energy)
        return cls(
            division=division,
            degree=checks.whole(degree, "degree", 2, 9),
            standards=standards_for(goal.in_energy),
            materials=materials,
        )

    def _by_zone(self, cuts: CutMesh) -> tuple[PlaneMaterial, ...]:
        return by_zone(self.materials, "materials", self.division, cuts)

    def space_on(self, cuts: CutMesh, cell: ReferenceCell, degree: int) -> Space:
        void = np.array([not material.bulk for material in self._by_zone(cuts)])
        return Space(cuts, cell, degree, Zones.on(cuts, self.division, void))

    def law(self, space: Space) -> Hooke:
        """Return the law on `space`."""
        return Hooke(self._by_zone(space.cuts), needs_pressure(flattened(self.materials)))

    def element(self, mesh: skfem.Mesh) -> ElementGCIFE:
        """The basis is only for users' own integrals, so its beta just tells the voids."""
        materials = np.array(self.materials, dtype=object)
        is_solid = np.vectorize(lambda material: float(material.bulk > 0))(materials)
        names = region_names(self.division)
        beta = is_solid.tolist() if names is None else dict(zip(names, is_solid, strict=True))
        return with_standards(element_for(mesh)(self.degree, self.division, beta), self.standards)

    def solve(
        self,
        mesh: skfem.Mesh,
        loadings: Sequence[Loading],
        goal: Goal,
        options: Options,
    ) -> list[tuple[Solved, Accuracy]]:
        """Solve for `loadings` on the mesh that `goal` takes."""
        sides = () if loadings[0].mean_gradient is None else SIDES
        refining = Refining(mesh=mesh, medium=self, periodic=sides, options=options)
        return refining.run(goal, partial(self._solve_all, loadings))

    def _solve_all(
        self, loadings: Sequence[Loading], domain: Domain[Space], is_first: bool
    ) -> list[Solved]:
        """Solve `loadings`; neighbours in the list that are held alike go through together."""
        space = domain.space
        law = self.law(space)
        if is_first:
            if not loadings[0].is_sample:
                loadings[0].supports(domain).refuse_bad_input()
            warn_of_covered(space)
        elements = pieces_of(space)
        results = []
        for _, run in groupby(loadings, key=attrgetter("held.pattern")):
            alike = list(run)
            form = Form(elements, law, alike[0].supports(domain))
            results += _solve_together(domain, form, law, alike)
        return results


def _solve_together(
    domain: Domain[Space], form: Form, law: Hooke, loadings: list[Loading]
) -> list[Solved]:
    if not form.parts.count and not loadings[0].is_sample:
        raise ValueError("The mesh holds only voids, so there is nothing to solve for.")
    loadings = [loading.within_reach(form) for loading in loadings]
    ambient = 0.0
    if loadings[0].traction.vectors:
        ambient = ambient_pressure(form, loadings[0].supports(domain))
    loads = [_load(domain, form, law, loading, ambient) for loading in loadings]
    outcomes = [under_pressure(outcome, ambient) for outcome in domain.system(form).solve(loads)]
    pairs = zip(loadings, outcomes, strict=True)
    return [Solved(domain, *pair, percolation(form)) for pair in pairs]


@small_matrices()
def _load(domain: Domain[Space], form: Form, law: Hooke, loading: Loading, ambient: float) -> Load:
    eigenstrain, least_energy = thermal_strain(form, law, loading.temperature)
    load = Load(
        contacts=loading.supports(domain, ambient),
        source=None if loading.load.is_zero else partial(loading.load.at, domain.space.zones),
        source_varies=loading.load.varies,
        eigenstrain=eigenstrain,
        least_energy=least_energy,
    )
    refuse_net_load(form, load, loading.held.kind)
    refuse_net_inflow(form, load)
    return load
