"""The interface problem in one call, and its matrix."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

from ..adapt.shortfall import ToleranceWarning, resonance
from ..base.data import Data
from ..base.threads import small_matrices
from ..base.warning import warn
from ..drivers.conditions import periodic_division
from ..drivers.domain import BasisDomain
from ..fem.cell_basis import GCIFEBasis
from ..fem.mesh_checks import warn_of_hidden
from ..immersed.freeing import cells_to_free, lopsided_cells
from ..immersed.stiffness import cell_energies
from ..scheme.form import Form
from ..scheme.steps import find_steps
from ..space.elements import Elements
from .boundary import ZERO_BY_DEFAULT, Walls
from .contacts import DiffusionContacts
from .lease import Lease
from .problem import Problem
from .solution import Solution
from .steady import solve_together
from .unused import warn_of_unused

# A wave can be wholly wrong and still look well, so an estimate above this is warned of.
_WRONG = 0.1


def solve_diffusion(
    basis: GCIFEBasis,
    source: Data = 0.0,
    *,
    dirichlet: Data | None = ZERO_BY_DEFAULT,
    neumann: Mapping[str, Data] | None = None,
    jump: Data = 0.0,
    flux_jump: Data = 0.0,
    continuous: bool = True,
    solver: Callable[..., Any] | None = None,
    reuse: Solution | None = None,
    robin: Mapping[str, tuple[Data, Data]] | None = None,
    periodic: Mapping[tuple[str, str], complex] | None = None,
    floating: Mapping[Hashable, complex] | None = None,
    reaction: Data = 0.0,
) -> Solution:
    """Solve ``-div(beta grad u) + reaction u = source`` in the space of `basis`.

    Data are numbers, functions of ``x``, or a `Piecewise` or a dict by region of those, real or
    complex. If no data holds the solution in place, it has zero mean.

    Parameters
    ----------
    basis
        A `GCIFEBasis` on all cells.
    source
        It may jump at the interface. A dict may leave out the regions that have none.
    dirichlet
        The value on every wall that no other condition names; by default 0. With ``None``, or with
        a dict of values by the names in ``mesh.boundaries``, the unnamed walls are insulated.
        A region's name makes that region an electrode, held at the value.
    neumann
        A dict of ``beta du/dn`` by the name of a boundary or a void, for the normal out of the
        material; functions take ``(x, n)``.
    jump, flux_jump
        The jumps, plus less minus, of ``u`` and of ``beta du/dn``, with ``n`` pointing from
        minus to plus; a function for `flux_jump` takes ``(x, n)``. A `Piecewise` stands for
        its own jump.
    continuous
        Whether cells meet in unknowns on their edges, which is far faster. With ``False`` it is the
        paper's interior penalty method, whose matrix is `diffusion_matrix`.
    solver
        A function ``solver(A, b)``, as for `skfem.solve`, in place of the built-in one.
    reuse
        An earlier solution whose factorisation to use again. Only the data may differ.
    robin
        A dict of pairs ``(h, ambient)``, named alike, for ``beta du/dn = h (ambient - u)``.
    periodic
        A dict from pairs of names to numbers: ``u`` on the second side is ``u`` on the first plus
        that number. The two sides' vertices must match.
    floating
        A dict of fluxes by the names of regions. Each is a conductor at one unknown value, which
        gives off that flux.
    reaction
        Data like `source`, of any sign or complex.

    Raises
    ------
    RuntimeError
        If the linear solve fails or is inaccurate.
    MemoryError
        If the problem cannot fit in memory.

    Examples
    --------
    >>> import numpy as np
    >>> import skfem
    >>> from skfem_gcife import Circle, ElementQuadGCIFE, Piecewise
    >>> mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    >>> basis = GCIFEBasis(mesh, ElementQuadGCIFE(3, Circle((0, 0), 0.6), beta=(10, 1)))
    >>> solution = solve_diffusion(basis, source=Piecewise(1, 0))
    >>> round(solution.flux() / 0.6**2, 9)
    -3.141592654
    """
    check_basis(basis)
    if not continuous:
        warn_of_hidden(basis.space, None)
    problem = Problem(
        source=source,
        dirichlet=dirichlet,
        neumann=neumann,
        robin=robin,
        periodic=periodic,
        jump=jump,
        flux_jump=flux_jump,
        continuous=continuous,
        solver=solver,
        floating=floating,
        reaction=reaction,
        keeps_basis=not continuous,
    )
    domain = BasisDomain(basis)
    space = basis.space
    walls = problem.walls(domain)
    division = space.settings.division
    if periodic_division(division, basis.mesh, list(periodic or ())) is not division:
        warn(
            "A shape crosses a periodic side, but the basis has no copy of it on the other, so it "
            "is cut off there. Add the copy to the interface, or use solve_adaptive, which does."
        )
    key = problem.operator_key(walls)
    lease = Lease() if reuse is None else _reused(reuse, basis, walls, key)
    problem.refuse_bad_input(space, walls)
    system = lease.system
    if system is None:
        Lease.end_latest()
    if system is None or not _serves(system.form, problem.contacts(space, walls)):
        energies = partial(cell_energies, space, basis.cut_count)
        system = problem.system(domain, walls, _elements(basis, problem, walls), energies)
    (solved,) = solve_together(domain, system, [(problem, walls)])
    warn_of_unused(solved.data.contacts, solved.data.source)
    solution = Solution(solved)
    if solved.outcome.resonance is not None and (estimate := solution.estimate()) > _WRONG:
        cause = resonance(solved.outcome) or "The mesh is too coarse for these waves."
        warn(f"The estimated error is {estimate:.2g}. {cause}", ToleranceWarning)
    if reuse is None:
        lease = Lease(system)
    else:
        lease.system = system
        lease.renewed = True
    solution._lease = lease
    solution._operator_key = key
    return solution


def _serves(form: Form, contacts: DiffusionContacts) -> bool:
    """Tell whether an earlier `form` has the faces and the unknowns that `contacts` need."""
    steps = find_steps(contacts.space.cuts, contacts)
    return form.steps.same_as(steps) and form.has_lumped_of(contacts)


@small_matrices()
def _elements(basis: GCIFEBasis, problem: Problem, walls: Walls) -> Elements:
    """Return the cells of `basis`, but their pieces where its functions do not serve `problem`."""
    space = basis.space
    active = problem.contacts(space, walls).active
    law = problem.law(space, active)
    # The paper's conditions are those of a real beta, and of a smooth c u.
    if law.has_mass or not law.is_definite:
        free = space.cuts.mixed[:-1]
    elif problem.keeps_basis:
        free = lopsided_cells(space)
    else:
        free = cells_to_free(space, active, problem.has_jumps)
    return Elements(space, free, basis.cut_count)


def check_basis(basis: Any) -> None:
    if not isinstance(basis, GCIFEBasis):
        raise TypeError(f"basis must be a GCIFEBasis, not a {type(basis).__name__}.")
    if basis.chosen is not None and not basis.chosen.all():
        raise ValueError("basis covers only some elements. Restrict the mesh instead.")
    basis.require_current()


def _reused(earlier: Any, basis: GCIFEBasis, walls: Walls, key: tuple[Any, ...]) -> Lease:
    """Return the earlier solution's lease. If that has lapsed, the system is made once more."""
    if not isinstance(earlier, Solution):
        raise ValueError(f"reuse must be a Solution, not a {type(earlier).__name__}.")
    system = earlier._lease.system
    same = earlier.basis is basis and earlier._operator_key in (key, ())
    if not same or (
        system is not None and not system.form.has(DiffusionContacts(basis.space, walls))
    ):
        raise ValueError(
            "reuse needs the earlier solve's basis, Dirichlet edges, electrodes, periodic sides, "
            "robin's h, continuous, solver and reaction, which must be no function. Leave it out "
            "to change those."
        )
    earlier._operator_key = key
    return earlier._lease
