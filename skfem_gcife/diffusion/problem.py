"""A problem's data, and the steps that solve it on a basis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero, varies
from ..base.gauss import gauss
from ..cutting.faces import FaceRule
from ..drivers.coefficients import as_data
from ..drivers.conditions import edges_of
from ..drivers.domain import Domain
from ..drivers.open_space import Exterior
from ..drivers.spectrum import Inertial
from ..immersed.conducting_space import ConductingSpace
from ..immersed.conduction import Conduction
from ..immersed.penalty import PenaltyForm, WholeMatrix
from ..local.conditions import steady, transient
from ..scheme.form import Form
from ..scheme.probes import border_faces
from ..scheme.system import Outcome, System
from ..scheme.tables import CellEnergies
from ..space.elements import Elements, pieces_of
from .boundary import Walls, opened, walls_of
from .contacts import DiffusionContacts
from .data import DiffusionData
from .reaction import Reaction
from .unused import refuse_unused, warn_of_unused


@dataclass(frozen=True)
class Solved:
    """The scheme's `outcome` for `data` on `domain`; it `floats` if nothing holds it.

    `energies` are those of the zones whose beta is nonlinear, and NaN for the others.
    """

    domain: Domain[ConductingSpace]
    data: DiffusionData
    outcome: Outcome
    floats: bool = False
    energies: Array | None = None

    @classmethod
    def of(cls, domain: Domain[ConductingSpace], outcome: Outcome) -> "Solved":
        """Return an `outcome` that has its estimate already, so that only its contacts count."""
        contacts = outcome.load.contacts
        assert isinstance(contacts, DiffusionContacts)
        return cls(domain, DiffusionData(0.0, contacts), outcome)


class _Same:
    """Compares the user's `data` by value. A function equals nothing, since it may have changed."""

    def __init__(self, data: Any) -> None:
        self._key = object() if varies(data := as_data(data)) else repr(data)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The arguments of `solve_diffusion` that no mesh has shaped yet.

    With `islands`, material that no data reaches is allowed, and takes some constant value. With
    `keeps_basis`, the unknowns of the discontinuous scheme are those of `diffusion_matrix`. An
    `exterior` lies beyond all walls.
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
    exterior: Exterior | None = None

    def walls(self, domain: Domain[ConductingSpace]) -> Walls:
        """Return the conditions on the boundary and on regions."""
        data = self.dirichlet, self.neumann, self.robin, self.periodic, self.floating
        walls = replace(walls_of(domain, *data), has_mass=not is_zero(as_data(self.reaction)))
        return walls if self.exterior is None else opened(walls, domain, self.exterior)

    @property
    def has_jumps(self) -> bool:
        return not (is_zero(self.jump) and is_zero(self.flux_jump))

    def operator_key(self, walls: Walls) -> tuple[Any, ...]:
        """Return what two problems on one mesh must share to have one matrix, but for ``h``."""
        edges = edges_of(walls.dirichlet), edges_of(walls.transfer), *(s.edges for s in walls.seams)
        zones = [
            [c.zones.tolist() for c in conditions]
            for conditions in (walls.conductors, walls.transfer)
        ]
        return (
            [e.tobytes() for e in edges],
            *map(sorted, zones),
            self.continuous,
            self.solver,
            _Same(self.reaction),
        )

    def contacts(
        self, space: ConductingSpace, walls: Walls, level: complex = 0.0
    ) -> DiffusionContacts:
        """Return the contacts of ``u - level``."""
        return DiffusionContacts(space, walls, self.jump, self.flux_jump, level)

    def data(self, contacts: DiffusionContacts) -> DiffusionData:
        """Return the source, with these `contacts`."""
        return DiffusionData(completed(self.source, contacts.space), contacts)

    def has_level(self, form: Form) -> bool:
        """Tell whether a constant can be taken off the solution in `form`, and off its data."""
        return not (form.law.has_mass or form.law.has_hoop or self.exterior)

    def refuse_bad_input(self, space: ConductingSpace, walls: Walls) -> None:
        """Refuse what is not supported, or acts nowhere. One mesh is enough to tell."""
        contacts = self.contacts(space, walls)
        self._refuse_unsupported(contacts)
        refuse_unused(contacts)

    def law(self, space: ConductingSpace, active: Array) -> Conduction:
        """Return the law, with any reaction in the `active` zones."""
        reaction = completed(as_data(self.reaction), space)
        return space.law if is_zero(reaction) else Reaction(space, active, reaction, "reaction")

    def system(
        self,
        domain: Domain[ConductingSpace],
        walls: Walls,
        elements: Elements,
        energies: CellEnergies | None = None,
    ) -> System:
        """Return the system on `elements`; any cells among those have `energies`."""
        space = domain.space
        contacts = self.contacts(space, walls)
        law = self.law(space, contacts.active)
        if self.continuous:
            system = domain.system(Form(elements, law, contacts, energies), self.solver)
        else:
            system = System(
                PenaltyForm(elements, law, contacts, energies), self.solver, WholeMatrix
            )
        if not self.islands:
            refuse_floating(system.form)
        return system

    def with_density(self, rho: Any, domain: Domain[ConductingSpace], is_first: bool) -> Inertial:
        """Return the problem with the user's density `rho`, checked if it `is_first`."""
        space = domain.space
        walls = self.walls(domain)
        contacts = self.contacts(space, walls)
        space.settings.require_real("Solving for modes or heat")
        elements = pieces_of(space)
        if is_first:
            self.refuse_bad_input(space, walls)
            if not elements.present(contacts.active).any():
                raise ValueError(
                    "The mesh holds only voids and electrodes, so there is nothing to solve."
                )
            _refuse_complex_transfer(contacts)
            warn_of_unused(contacts, self.source)
        law = partial(Reaction, space, contacts.active, rho, "rho", is_shift=True)
        return Inertial(domain, elements, contacts, law)

    def _refuse_unsupported(self, contacts: DiffusionContacts) -> None:
        """Refuse the combinations of data and element that would give a wrong result."""
        settings = contacts.space.settings
        homogeneous = is_zero(self.source) and not self.has_jumps
        if settings.conditions not in (steady, transient)[: 1 + homogeneous]:
            raise ValueError(
                "This element's jump conditions are not those of a steady problem with these data, "
                "and would lose accuracy. Solve on an element with conditions='steady'."
            )
        if self.has_jumps and settings.resistance:
            raise ValueError("jump and flux_jump do not combine with resistance. Give one of them.")
        if not is_zero(self.jump) and contacts.held.any():
            raise ValueError(
                "jump does not combine with electrodes, the regions named in dirichlet. Add it to "
                "their values, or give boundary values by region as a Piecewise."
            )
        if not self.continuous:
            if contacts.space.zones.void.any():
                raise ValueError(
                    "continuous=False does not combine with voids. Use the default scheme."
                )
            if contacts.held.any() or contacts.seams:
                feature = "periodic sides" if contacts.seams else "electrodes"
                raise ValueError(
                    f"continuous=False does not combine with {feature}. Use the default scheme."
                )
            refuse_for_discontinuous(contacts, "continuous=False", self.keeps_basis)


def refuse_for_discontinuous(contacts: DiffusionContacts, name: str, keeps_basis: bool) -> None:
    """Refuse what only the default scheme can do."""
    space = contacts.space
    space.settings.require_real(name)
    zones = space.cuts.side_zone[space.cuts.core.beside[1] // 2]
    parted = ~np.array(is_zero(contacts.jumps["jump"])) | (space.materials.resistance(*zones.T) > 0)
    if keeps_basis and parted.any():
        raise ValueError(
            f"{name} does not combine with a jump or a resistance at a corner. Use the default "
            "scheme."
        )


def completed(source: Any, space: ConductingSpace) -> Any:
    """Return a dict of sources with zero for the regions left out, and none for absent ones."""
    if not isinstance(source, Mapping) or space.zones.names is None:
        return source
    kept = {name: entry for name, entry in source.items() if name not in space.settings.absent}
    return dict.fromkeys(space.zones.names, 0.0) | kept


def _refuse_complex_transfer(contacts: DiffusionContacts) -> None:
    cuts = contacts.space.cuts
    rule = FaceRule(cuts, border_faces(cuts, contacts), *gauss(contacts.space.count))
    if np.iscomplexobj(contacts.conductance(rule)):
        raise ValueError(
            "In time, robin's h must be real. A complex one belongs to a single frequency: use "
            "solve_adaptive with reaction=."
        )


def refuse_floating(form: Form) -> None:
    """Refuse floating parts, beside others that are held."""
    parts = form.parts
    space = form.elements.space
    if not parts.count:
        raise ValueError(
            "The mesh holds only voids and electrodes, so there is nothing to solve. Each region "
            "named in dirichlet is an electrode; give boundary values by region as a Piecewise."
        )
    if parts.count > len(parts.floating) > 0:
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
