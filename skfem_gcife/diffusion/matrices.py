"""The matrix and the vector of the interior penalty method, for users to add their own terms to."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.data import Data
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..drivers.conditions import Named
from ..drivers.domain import BasisDomain
from ..fem.cell_basis import GCIFEBasis
from ..fem.mesh_checks import warn_of_hidden
from ..fem.piece_basis import PieceBasis
from ..immersed.conducting_space import ConductingSpace
from ..immersed.penalty import PenaltyForm
from ..immersed.stiffness import cell_energies
from ..linalg.blocks import assemble
from ..space.elements import Elements
from .boundary import walls_of
from .contacts import DiffusionContacts
from .data import DiffusionData
from .problem import completed, refuse_for_discontinuous
from .solve import check_basis
from .unused import refuse_unused


def diffusion_matrix(basis: GCIFEBasis | PieceBasis, dirichlet: Any = 0.0) -> sparse.csr_matrix:
    """Return the symmetric interior penalty matrix of ``-div(beta grad u)`` on `basis`.

    It is positive definite if there is a Dirichlet edge, and semidefinite otherwise. The functions
    of a cell that lies wholly in a void get rows of the identity.

    Parameters
    ----------
    basis
        A `GCIFEBasis` on all cells, or a scalar `PieceBasis`.
    dirichlet
        Where ``u`` is held: all round by default; the name of a boundary or of a void, a list or a
        dict of names; or ``None`` for nowhere. The values in a dict play no part.
    """
    if isinstance(dirichlet, str | list | tuple | set):
        dirichlet = dict.fromkeys([dirichlet] if isinstance(dirichlet, str) else dirichlet)
    form, _, numbered = _form(basis, "diffusion_matrix", dirichlet, None)
    elements = form.elements
    size = len(elements) * elements.n
    require_memory(200 * size * elements.n, "This matrix", "Use fewer cells or a lower degree.")
    is_solved = np.repeat(form.halves.solved, elements.n)
    matrix = assemble(form.blocks(anchored=False), size)
    if not is_solved.all():
        matrix = matrix.multiply(is_solved[:, None]).tocsr() + sparse.diags(1.0 * ~is_solved)
    if not numbered.all():
        matrix = matrix[numbered][:, numbered]
    matrix = (matrix + matrix.T) / 2  # the sums were taken in different orders
    matrix.sort_indices()
    return matrix


def diffusion_load(
    basis: GCIFEBasis | PieceBasis,
    source: Data = 0.0,
    *,
    dirichlet: Data | None = 0.0,
    neumann: Mapping[Hashable, Data] | None = None,
) -> Array:
    """Return the vector that goes with `diffusion_matrix`.

    Parameters
    ----------
    basis
        As for `diffusion_matrix`.
    source, dirichlet, neumann
        As for `solve_diffusion`. The matrix must hold ``u`` where this does. So with `neumann` on a
        wall, name the held ones in a dict, and give that to both.

    Examples
    --------
    >>> import skfem
    >>> from skfem_gcife import Circle, Regions, rectangle
    >>> wire = Regions({"wire": Circle((0, 0), 0.5)}, "air")
    >>> basis = PieceBasis(rectangle((-1, 1), (-1, 1)), wire, 2, {"wire": 1, "air": 0})
    >>> held = {"air": 0}
    >>> A, b = diffusion_matrix(basis, held), diffusion_load(basis, 4, dirichlet=held)
    >>> x = skfem.solve(A, b, solver=basis.solver())
    >>> round(float(basis.interpolator(x)((0, 0))), 9)
    0.25
    """
    if neumann and not isinstance(dirichlet, Mapping | None):
        raise ValueError(
            "With neumann, dirichlet must be a dict of the walls that are held, or None. Give the "
            "same to diffusion_matrix."
        )
    form, contacts, numbered = _form(basis, "diffusion_load", dirichlet, neumann)
    with small_matrices():
        load = DiffusionData(completed(source, basis.space), contacts).plain_load()
        data = load.right_side(form)
        residual = form.respond(form.zeros(1, data.dtype), data).residual.elements
    return (residual[:, 0, 0] * form.halves.solved[:, None]).ravel()[numbered]


def _form(
    basis: Any, name: str, dirichlet: Any, neumann: Any
) -> tuple[PenaltyForm, DiffusionContacts, Array]:
    """Return the form of a user's `basis`, its contacts, and the unknowns that it numbers."""
    if isinstance(dirichlet, bool):
        raise TypeError("dirichlet takes names, or None for no Dirichlet edge, not True or False.")
    energies = None
    named: Named[ConductingSpace]
    if isinstance(basis, PieceBasis):
        functions = basis.functions
        if functions.components > 1 or not functions.degree:
            raise ValueError(f"{name} needs a basis with one component, and of degree 1 or more.")
        basis.require_current()
        elements = functions.elements
        numbered = functions.numbers.ravel() >= 0
        named = functions
    else:
        check_basis(basis)
        space = basis.space
        warn_of_hidden(space, None)
        elements = Elements(space, np.zeros(space.mesh.count, dtype=bool), basis.cut_count)
        energies = partial(cell_energies, space, basis.cut_count)
        numbered = np.ones(basis.N, dtype=bool)
        named = BasisDomain(basis)
    contacts = DiffusionContacts(basis.space, walls_of(named, dirichlet, neumann))
    refuse_for_discontinuous(contacts, name, keeps_basis=energies is not None)
    _refuse_regions(contacts, name, has_pieces=energies is None)
    refuse_unused(contacts)
    return PenaltyForm(elements, basis.space.law, contacts, energies), contacts, numbered


def _refuse_regions(contacts: DiffusionContacts, name: str, has_pieces: bool) -> None:
    """Refuse the conditions on regions that the basis cannot meet."""
    for condition in contacts.walls.conditions:
        if not contacts.space.zones.void[condition.zones].all():
            raise ValueError(
                f"{name} does not combine with electrodes: {condition.name} names a region that is "
                "no void. Use a PieceBasis, and give the region beta=0."
            )
        if len(condition.zones) and not has_pieces:
            raise ValueError(
                f"The functions of a GCIFEBasis pass no flux into a void, so they cannot meet "
                f"{condition.name}. Use a PieceBasis."
            )
