"""The conducting materials of a problem that is solved to a tolerance."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import skfem

from ..base import checks
from ..cutting.cut_mesh import CutMesh
from ..drivers.conditions import periodic_division
from ..drivers.domain import Medium
from ..drivers.open_space import Enclosure
from ..drivers.refining import fastest_degree, standards_for
from ..fem.element import ElementGCIFE, element_for, with_standards
from ..immersed.conducting_space import ConductingSpace, refuse_negative_radius
from ..immersed.settings import as_division, is_one_value
from ..local.reference import ReferenceCell
from ..regions.division import located, region_names
from ..regions.regions import Regions


@dataclass(frozen=True, kw_only=True)
class Conductors(Medium[ConductingSpace]):
    """The materials of an element, which has checked them and serves the solution's basis."""

    of_basis: ElementGCIFE

    @classmethod
    def of(
        cls,
        mesh: skfem.Mesh,
        interface: Any,
        beta: Any,
        tol: float,
        degree: Any,
        periodic: Sequence[tuple[str, str]] = (),
        **options: Any,
    ) -> "Conductors":
        """Return those of a user's arguments, by default with the degree that is fastest.

        Shapes wrap round the `periodic` pairs of sides.
        """
        division = located(periodic_division(as_division(interface), mesh, periodic))
        standards = standards_for(tol)
        degree = fastest_degree(mesh, division, tol) if degree is None else degree
        element = with_standards(element_for(mesh)(degree, division, beta, **options), standards)
        settings = element.settings
        return cls(
            division=settings.division,
            degree=settings.degree,
            standards=standards,
            of_basis=element,
        )

    def space_on(self, cuts: CutMesh, cell: ReferenceCell, degree: int) -> ConductingSpace:
        refuse_negative_radius(cuts.mesh, self.of_basis.settings)
        return ConductingSpace(cuts, self.of_basis.settings, degree)

    def background(self, enclosure: Enclosure, held: Collection[Hashable]) -> float:
        """Return the beta of open space, beyond an `enclosure`; it must not be `held`."""
        beta = self.of_basis.settings.beta
        names = region_names(self.division)
        value = beta[enclosure.outermost][1] if names is None else beta[-1]
        if names is not None and names[-1] in held:
            raise ValueError(
                f"The background {names[-1]!r} fills open space, and cannot be held. Give it a "
                "bounded shape, or solve on a mesh."
            )
        return checks.positive(value, "In open space, the background's beta")

    def element(self, mesh: skfem.Mesh) -> ElementGCIFE:
        return self.of_basis


def with_conductors(beta: Any, interface: Any, conductors: Collection[Hashable]) -> Any:
    """Return `beta` with a value for the regions among `conductors` that it leaves out.

    The solution does not depend on it. If one material is left, `beta` may be its value alone.
    """
    names = interface.names if isinstance(interface, Regions) else ()
    materials = [name for name in names if name not in conductors]
    if len(materials) == 1 < len(names) and is_one_value(beta):
        beta = {materials[0]: beta}
    if not isinstance(beta, Mapping):
        return beta
    numbers = [
        float(entry) for entry in beta.values() if isinstance(entry, Real) and float(entry) > 0
    ]
    return {name: min(numbers, default=1.0) for name in names if name in conductors} | dict(beta)
