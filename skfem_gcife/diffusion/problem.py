"""A problem's data, and the steps that solve it on a basis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array
from ..base.data import is_zero, varies
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..base.warning import warn
from ..cutting.faces import FaceRule, Faces
from ..fem.cell_basis import GCIFEBasis
from ..immersed.freeing import cells_to_free, lopsided_cells
from ..immersed.space import ImmersedSpace
from ..local.conditions import steady, transient
from ..scheme.form import Form
from ..scheme.steps import find_steps
from ..scheme.system import SETTLED, Outcome, System
from ..solving.conditions import edges_of, zones_of
from ..space.elements import Elements
from .boundary import Walls, walls_of
from .contacts import DiffusionContacts
from .data import DiffusionData
from .floating import floating_values
from .reaction import Reaction, as_data
from .unused import refuse_unused

# With a huge contact resistance, a solve that is less sure than these is warned of, and refused.
_DOUBTFUL, _LOOSEST = 3e-6, 3e-2


@dataclass(frozen=True)
class Solved:
    """The scheme's `outcome` for `data` on `basis`; `floats` if nothing holds it."""

    basis: GCIFEBasis
    data: DiffusionData
    outcome: Outcome
    floats: bool


class _Same:
    """Compares the user's `data` by value. A function equals nothing, since it may have changed."""

    def __init__(self, data: Any) -> None:
        self._key = object() if varies(data := as_data(data)) else repr(data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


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
    floating: Any = None
    reaction: Any = 0.0
    islands: bool = False
    keeps_basis: bool = False

    def walls(self, basis: GCIFEBasis) -> Walls:
        """Return the conditions on the boundary and on regions."""
        data = self.dirichlet, self.neumann, self.robin, self.periodic, self.floating
        return walls_of(basis, *data)

    @property
    def _has_jumps(self) -> bool:
        return not (is_zero(self.jump) and is_zero(self.flux_jump))

    def operator_key(self, walls: Walls) -> tuple[Any, ...]:
        """Return what two problems on one basis must share to have one matrix, but for ``h``."""
        edges = edges_of(walls.dirichlet), edges_of(walls.transfer), *(s.edges for s in walls.seams)
        zones = [[c.zones.tolist() for c in own] for own in (walls.conductors, walls.transfer)]
        return (
            [e.tobytes() for e in edges],
            *map(sorted, zones),
            self.continuous,
            self.solver,
            _Same(self.reaction),
        )

    def refuse_bad_input(self, basis: GCIFEBasis, walls: Walls) -> None:
        """Refuse what is not supported, or acts nowhere. One mesh is enough to tell."""
        contacts = DiffusionContacts(basis.space, walls, self.jump, self.flux_jump)
        self._refuse_unsupported(contacts)
        refuse_unused(contacts)

    def solve(
        self, basis: GCIFEBasis, walls: Walls, system: System | None = None
    ) -> tuple[Solved, System]:
        """Solve on `basis`, with the `system` of a problem like this if there is one."""
        space = basis.space
        with_walls = partial(DiffusionContacts, space, jump=self.jump, flux_jump=self.flux_jump)
        contacts = with_walls(walls)
        if system is None or not system.form.steps.same_as(find_steps(space.cuts, contacts)):
            system = self._system(basis, contacts)
        form, settled_at = system.form, max(SETTLED, min(_level_noise(space), _LOOSEST))

        def solved_for(data: DiffusionData) -> Outcome:
            return system.solve(data.load(form), settled_at)

        def with_floating_at(values: Array) -> Outcome:
            unit = DiffusionContacts(space, walls.without_data().floating_at(values))
            return solved_for(DiffusionData(0.0, unit))

        given = _given_values(form, contacts)
        level = 0.0 if form.mass else _level(given)
        floats = len(form.parts.floating) > 0 or not (len(given) or form.mass)
        data = DiffusionData(completed(self.source, space), with_walls(walls, level=level))
        if floats and not self.islands:
            data = data.balanced(form)
        if walls.floating:
            values = floating_values(contacts, solved_for(data), with_floating_at, not floats)
            data = replace(data, contacts=with_walls(walls.floating_at(values), level=level))
        outcome = solved_for(data)
        if outcome.doubt > _DOUBTFUL and outcome.echo is None:
            warn(
                f"The contact resistance is so large that the level of u behind it is "
                f"sure only to {outcome.doubt:.0e}. Fluxes elsewhere are not affected. "
                "Lower the resistance, or make the region a void.",
                RuntimeWarning,
            )
        return Solved(basis, data, outcome, floats), system

    def _system(self, basis: GCIFEBasis, contacts: DiffusionContacts) -> System:
        space, law = basis.space, basis.space.law
        if not is_zero(reaction := completed(as_data(self.reaction), space)):
            law = Reaction(space, contacts.active, reaction, "reaction")
        with small_matrices():
            # The paper's conditions are those of a real beta, and of a smooth c u.
            if law.has_mass or not law.is_definite:
                free = space.cuts.mixed[:-1]
            elif self.keeps_basis:
                free = lopsided_cells(space)
            else:
                free = cells_to_free(space, contacts.active, self._has_jumps)
            elements = Elements(space, free, basis.cut_count)
        system = System(elements, law, contacts, self.continuous, self.solver)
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
    space.settings.require_real(name)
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


def completed(source: Any, space: ImmersedSpace) -> Any:
    """Return a dict of sources with zero for the regions left out, and none for absent ones."""
    if not isinstance(source, Mapping) or space.zones.names is None:
        return source
    kept = {name: own for name, own in source.items() if name not in space.settings.absent}
    return dict.fromkeys(space.zones.names, 0.0) | kept


def _given_values(form: Form, contacts: DiffusionContacts) -> Array:
    """Return the value that each wall and each electrode draws ``u`` towards, face by face."""
    afloat = zones_of(contacts.walls.floating, len(contacts.held))
    faces = Faces.joined(
        [
            t.halves.faces[(t.halves.beyond < 0) & t.coupling.passes.any(axis=(1, 2))]
            for t in form.ties
        ]
    )
    faces = faces[~np.append(afloat, False)[contacts.beyond(faces)]]
    return -contacts.jump(FaceRule(contacts.space.cuts, faces, *gauss(1))).ravel()


def _level(values: Array) -> complex:
    """Return the smallest of `values` if all are close to it, so that it is worth taking out."""
    if not len(values):
        return 0.0
    least = values[np.abs(values).argmin()].item()
    return least if np.abs(values - least).max() < abs(least) else 0.0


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
        place = space.mesh.place(form.elements.points(parts.floating[:1])[:, 0])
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
