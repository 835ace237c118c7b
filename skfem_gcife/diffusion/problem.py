"""A problem's data, and the steps that solve it on a basis."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import EPS
from ..base.data import is_zero
from ..base.threads import small_matrices
from ..fem.cell_basis import GCIFEBasis
from ..immersed.freeing import cells_to_free, lopsided_cells
from ..immersed.space import ImmersedSpace
from ..local.conditions import steady, transient
from ..scheme.form import Form
from ..scheme.system import SETTLED, Outcome, System
from ..space.elements import Elements
from .boundary import Walls, edges_of, walls_of
from .contacts import DiffusionContacts
from .data import DiffusionData

# With a huge contact resistance, a solve that is less sure than these is warned of, and refused.
_DOUBTFUL, _LOOSEST = 3e-6, 3e-2


@dataclass(frozen=True)
class Solved:
    """The scheme's `outcome` for `data` on `basis`; `floats` if nothing holds it."""

    basis: GCIFEBasis
    data: DiffusionData
    outcome: Outcome
    floats: bool


@dataclass(frozen=True)
class Problem:
    """The arguments of `solve_diffusion` that no mesh has shaped yet.

    With `islands`, material that no data reaches is allowed, and takes some constant value. With
    `keeps_basis`, the unknowns of the discontinuous scheme are those of `diffusion_matrix`.
    """

    source: Any = 0.0
    dirichlet: Any = 0.0
    neumann: Any = None
    robin: Any = None
    periodic: Any = None
    jump: Any = 0.0
    flux_jump: Any = 0.0
    continuous: bool = True
    solver: Callable[..., Any] | None = None
    islands: bool = False
    keeps_basis: bool = False

    def walls(self, basis: GCIFEBasis) -> Walls:
        """Return the conditions on the boundary and the electrodes."""
        return walls_of(basis, self.dirichlet, self.neumann, self.robin, self.periodic)

    @property
    def _has_jumps(self) -> bool:
        return not (is_zero(self.jump) and is_zero(self.flux_jump))

    def operator_key(self, walls: Walls) -> tuple[Any, ...]:
        """Return what two problems on one basis must share to have one matrix, but for ``h``."""
        edges = edges_of(walls.dirichlet), edges_of(walls.transfer), *(s.edges for s in walls.seams)
        return [e.tobytes() for e in edges], set(walls.electrodes), self.continuous, self.solver

    def solve(
        self, basis: GCIFEBasis, walls: Walls, system: System | None = None
    ) -> tuple[Solved, System]:
        """Solve on `basis`, with the `system` of a problem like this if there is one."""
        contacts = DiffusionContacts(basis.space, walls, self.jump, self.flux_jump)
        self._refuse_unsupported(contacts)
        if system is None:
            system = self._system(basis, contacts)
        data, floats = DiffusionData(self.source, contacts), len(system.form.parts.floating) > 0
        if floats and not self.islands:
            data = data.balanced(system.form)
        settled_at = max(SETTLED, min(_level_noise(basis.space), _LOOSEST))
        outcome = system.solve(data.load(system.form), settled_at)
        if outcome.doubt > _DOUBTFUL:
            warnings.warn(
                f"The contact resistance is so large that the level of u behind it is "
                f"sure only to {outcome.doubt:.0e}. Fluxes elsewhere are not affected. "
                "Lower the resistance, or make the region a void.",
                RuntimeWarning,
                stacklevel=3,
            )
        return Solved(basis, data, outcome, floats), system

    def _system(self, basis: GCIFEBasis, contacts: DiffusionContacts) -> System:
        space = basis.space
        with small_matrices():
            if self.keeps_basis:
                free = lopsided_cells(space)
            else:
                free = cells_to_free(space, contacts.active, self._has_jumps)
            elements = Elements(space, free, basis.cut_count)
        system = System(elements, space.law, contacts, self.continuous, self.solver)
        if not self.islands:
            _refuse_floating(system.form)
        return system

    def _refuse_unsupported(self, contacts: DiffusionContacts) -> None:
        """Refuse the combinations of data and element that would give a wrong result."""
        settings, homogeneous = (
            contacts.space.settings,
            is_zero(self.source) and not self._has_jumps,
        )
        if settings.conditions not in (steady, transient)[: 1 + homogeneous]:
            raise ValueError(
                "This element's jump conditions are not those of a steady problem with these data, "
                "and would lose accuracy. Solve on an element with conditions='steady'."
            )
        if self._has_jumps and settings.resistance:
            raise ValueError("jump and flux_jump do not combine with resistance. Give one of them.")
        if not is_zero(self.jump) and contacts.held.any():
            raise ValueError(
                "jump does not combine with electrodes, the regions named in dirichlet. Add it to "
                "their values, or give boundary values by region as a Piecewise."
            )
        if not self.continuous:
            refuse_for_discontinuous(contacts, "continuous=False", self.keeps_basis)


def refuse_for_discontinuous(contacts: DiffusionContacts, name: str, keeps_basis: bool) -> None:
    """Refuse what only the default scheme can do."""
    space = contacts.space
    zones = space.cuts.side_zone[space.cuts.core.beside[1] // 2]
    parted = ~np.array(is_zero(contacts.jumps["jump"])) | (space.materials.resistance(*zones.T) > 0)
    for feature, present in (
        ("voids", space.zones.void.any()),
        ("electrodes", contacts.held.any()),
        ("periodic sides", contacts.seams),
        ("a jump or a resistance at a corner", keeps_basis and parted.any()),
    ):
        if present:
            raise ValueError(f"{name} does not combine with {feature}. Use the default scheme.")


def _level_noise(space: ImmersedSpace) -> float:
    """Return the round-off in the level of a part that only a large contact resistance holds."""
    zones, materials = space.cuts.side_zone, space.materials
    beta = np.nan_to_num(materials.constant[zones]).max(axis=1)
    np.maximum.at(beta, space.cuts.curve, space.conditions.typical_beta.max(axis=1, initial=0))
    return 300 * EPS * (materials.resistance(*zones.T) * beta).max() / space.mesh.extent


def _refuse_floating(form: Form) -> None:
    """Refuse floating parts, unless one is all there is."""
    parts, space = form.parts, form.elements.space
    if not parts.count:
        raise ValueError(
            "The mesh holds only voids and electrodes, so there is nothing to solve. Each region "
            "named in dirichlet is an electrode; give boundary values by region as a Piecewise."
        )
    if parts.count > 1 and len(parts.floating):
        place = space.mesh.place(form.elements.point_in(int(parts.floating[0])))
        if space.zones.void.any():
            raise ValueError(
                f"Voids cut off the material at {place} from all boundary data "
                f"({len(parts.floating)} such parts in all), so it has no one solution. Make it "
                "part of the void, or give the void a small beta."
            )
        raise ValueError(
            f"The mesh is in {parts.count} separate parts, and the one at {place} has no Dirichlet "
            "edge. Give it one, or solve it alone."
        )
