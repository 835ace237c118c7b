"""The interface problem in one call, and its matrix."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..base.arrays import Array, accumulate
from ..base.data import Data, is_zero
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..fem.cell_basis import GCIFEBasis
from ..local.conditions import steady, transient
from ..solver.blocks import assemble
from ..space.integrals import cell_rule
from ..space.rows import Field
from .boundary import conditions, edges_of
from .discontinuous import Discontinuous
from .form import Offsets, PenaltyForm
from .load import Load, less_lifting
from .solution import Solution
from .system import System

logger = logging.getLogger(__name__)


def solve_diffusion(
    basis: GCIFEBasis,
    source: Data = 0.0,
    *,
    dirichlet: Data | Mapping[str, Data] | None = 0.0,
    neumann: Mapping[str, Data] | None = None,
    jump: Data = 0.0,
    flux_jump: Data = 0.0,
    continuous: bool = True,
    solver: Callable[..., Any] | None = None,
    reuse: Solution | None = None,
) -> Solution:
    """Solve ``-div(beta grad u) = source`` by the symmetric interior penalty method.

    Data are numbers, functions of ``x`` or `Piecewise` of those, real or complex. With no
    Dirichlet edge the solution has zero mean.

    Parameters
    ----------
    basis
        A `GCIFEBasis` on all cells.
    source
        It may jump at the interface.
    dirichlet
        The value on the whole boundary except where `neumann` applies, or a dict of values by
        the names in ``mesh.boundaries``. Edges that neither names are insulated.
    neumann
        A dict of ``beta du/dn`` by name, for the outward normal; functions take ``(x, n)``.
    jump, flux_jump
        The jumps, plus less minus, of ``u`` and of ``beta du/dn``, with ``n`` pointing from
        minus to plus; a function for `flux_jump` takes ``(x, n)``. A `Piecewise` stands for
        its own jump.
    continuous
        Whether to join uncut cells continuously, which is far faster. With ``False`` the scheme
        is fully discontinuous, and its matrix is `diffusion_matrix`.
    solver
        A function ``solver(A, b)``, as for `skfem.solve`, in place of the built-in one.
    reuse
        An earlier solution whose factorisation to use again. Only the data may differ.

    Raises
    ------
    RuntimeError
        If the linear solve fails or is inaccurate.
    MemoryError
        If the problem cannot fit in memory.

    Examples
    --------
    >>> import skfem
    >>> from skfem_gcife import Circle, ElementQuadGCIFE, Piecewise
    >>> mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    >>> basis = GCIFEBasis(mesh, ElementQuadGCIFE(3, Circle((0, 0), 0.6), beta=(10, 1)))
    >>> solution = solve_diffusion(basis, source=Piecewise(1, 0))
    >>> round(solution.flux() / 0.6**2, 9)
    -3.141592654
    """
    _check_basis(basis)
    space, count = basis._space, basis._cut_count
    data = Load(space, source, *conditions(basis, dirichlet, neumann), jump, flux_jump)
    homogeneous = all(map(is_zero, (source, jump, flux_jump)))
    if space.settings.conditions not in (steady, transient)[: 1 + homogeneous]:
        raise ValueError(
            "This element's jump conditions are not those of a steady problem with these data, "
            "and would lose accuracy. Solve on an element with conditions='steady'."
        )
    fixed = edges_of(data.dirichlet)
    if reuse is None:
        system = System(space, count, fixed, continuous, solver)
    else:
        system = _reused(reuse, basis, fixed, (continuous, solver))

    logger.info("Integrating the data.")
    with small_matrices():
        load, lifting, scale = data.vector(count), data.lifting(), 0.0
        if not len(fixed):
            load = _balanced(data, load, count)
        if lifting is not None:
            load = less_lifting(load, system.scheme.form, lifting)
            # The lifting may be all of the solution, so its rough L2 norm counts too.
            scale = float(np.linalg.norm(lifting[..., 0] * space.cuts.eta_h[:, None]))
        offsets = data.offsets(system.scheme.terms, lifting)
    field = Field(system.solve(load, offsets, scale), lifting)
    flux = _edge_flux(data, system.scheme.form, field.coefficients, offsets)
    return Solution(basis, field if len(fixed) else _with_zero_mean(basis, field), flux, system)


def diffusion_matrix(basis: GCIFEBasis, dirichlet: Any = 0.0) -> sparse.csr_matrix:
    """Return the symmetric interior penalty matrix of ``-div(beta grad u)`` on `basis`.

    It is positive definite if there is a Dirichlet edge, and semidefinite otherwise.

    Parameters
    ----------
    basis
        A `GCIFEBasis` on all cells.
    dirichlet
        Where ``u`` is held: all round by default; a boundary's name, a list or a dict of names;
        or ``None`` for nowhere. As in `solve_diffusion`, but the values play no part.
    """
    _check_basis(basis)
    if isinstance(dirichlet, str | list | tuple | set):
        dirichlet = dict.fromkeys([dirichlet] if isinstance(dirichlet, str) else dirichlet)
    if isinstance(dirichlet, bool):
        raise TypeError("dirichlet takes names, or None for no Dirichlet edge, not True or False.")
    space, fixed = basis._space, edges_of(conditions(basis, dirichlet, None)[0])
    require_memory(200 * space.size * space.n, "This matrix", "Use fewer cells or a lower degree.")
    scheme = Discontinuous(space, basis._cut_count, fixed, anchor=fixed[:0])
    matrix = assemble(scheme.blocks(), space.size)
    matrix.sort_indices()
    return matrix


def _check_basis(basis: Any) -> None:
    if not isinstance(basis, GCIFEBasis):
        raise TypeError(f"basis must be a GCIFEBasis, not a {type(basis).__name__}.")
    if basis._chosen is not None and not basis._chosen.all():
        raise ValueError("basis covers only some elements. Restrict the mesh instead.")


def _reused(earlier: Any, basis: GCIFEBasis, fixed: Array, options: tuple[Any, ...]) -> System:
    system = getattr(earlier, "_system", None)
    if system is None:
        raise ValueError("reuse must be a Solution from this process; a pickled one has no solver.")
    same = earlier.basis is basis and system.options == options
    if not same or not np.array_equal(system.dirichlet, fixed):
        raise ValueError(
            "reuse needs the earlier solve's basis, Dirichlet edges, continuous and solver. "
            "Leave it out to change those."
        )
    return system


def _balanced(data: Load, load: Array, count: int) -> Array:
    """Refuse data that no solution can balance; spread quadrature's small imbalance evenly."""
    space = data.space
    one = space.constant(np.arange(space.mesh.count))
    net, noise = np.vdot(one, load), 1e-11 * np.linalg.norm(one) * np.linalg.norm(load)
    if abs(net) > noise:
        finer: Any = np.vdot(one, data.vector(count + 4))
        if abs(finer) > noise + 4 * abs(finer - net):
            raise ValueError(
                "With no Dirichlet edge the data must balance, but they are incompatible: "
                f"source plus Neumann data less flux_jump integrate to {finer:.6g}, not zero. "
                "Correct them, or give dirichlet on a part of the boundary."
            )
    return load - net / space.mesh.area.sum() * Load(space, 1.0, [], [], 0, 0).vector(count)


def _with_zero_mean(basis: GCIFEBasis, field: Field) -> Field:
    space = basis._space
    total = sum(np.vdot(w, rows.values(field)) for rows, w in cell_rule(space, basis._cut_count))
    one = space.constant(np.arange(space.mesh.count))
    return Field(field.coefficients - total / space.mesh.area.sum() * one, field.lifting)


def _edge_flux(data: Load, form: PenaltyForm, x: Array, offsets: Offsets) -> Array:
    """Return the scheme's outward flux through each boundary edge."""
    fluxes = data.boundary_fluxes(form.count)
    for terms in (terms for terms in form.terms if len(terms.rule.traces) == 1):
        fluxes.append((terms.rule, terms.outflow(*terms.of_coefficients(x, offsets))))
    total = np.zeros(form.space.mesh.edges.shape[1])
    for rule, flux in fluxes:
        total = accumulate(total, rule.segments.edge, flux.sum(axis=1))
    return total
