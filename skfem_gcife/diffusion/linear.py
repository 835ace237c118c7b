"""Solve the condensed system: exactly on a band of hard cells, by conjugate gradients elsewhere.

The band holds whatever has penalty terms or is stretched, which no simple smoother can treat.
SciPy factorises it, and iterates on the Schur complement of the rest, preconditioned by the
diagonal on edge modes and by multigrid on vertices. On a small mesh the band is everything.
"""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ..base.arrays import Array, dot
from ..base.memory import require_memory
from .assembly import assemble
from .coarse import coarse_solver
from .condensation import Condensed

logger = logging.getLogger(__name__)

# Maps a load and a relative tolerance to the solution.
Solve = Callable[[Array, float], Array]

# Up to this many unknowns outside the band, factorising them too beats iterating.
_SMALL = 5000
# A cell this many times as long as it is wide joins the band, up to a number of them.
_STRETCHED, _MOST_STRETCHED = 3.0, 150_000
_MOST_STEPS = 1000


def _whole_matrix(system: Condensed) -> sparse.csr_matrix:
    return assemble([*system.blocks, system.bulk.block()], system.size)


def _factorised(A: sparse.csr_matrix) -> Callable[[Array], Array]:
    logger.info("Factorising %d unknowns.", A.shape[0])
    # A is symmetric, so its transpose is the column format without a copy.
    options = {"SymmetricMode": True}
    return splu(A.T, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def user_solver(system: Condensed, solver: Callable[..., Any]) -> Solve:
    """Hand the whole system, scaled to a unit diagonal, to a scikit-fem style `solver`."""
    size = 40 * system.bulk.unknowns.size * system.bulk.unknowns.shape[1]
    require_memory(size, "The matrix for this solver", "Leave solver= out, or use fewer cells.")
    A = _whole_matrix(system)
    scale = A.diagonal() ** -0.5
    A = (sparse.diags(scale) @ A @ sparse.diags(scale)).tocsr()
    A.sort_indices()

    def solve(load: Array, tolerance: float) -> Array:
        b = scale * load
        x = np.asarray(solver(A, b.copy()))
        miss = np.linalg.norm(b - A @ x) / np.linalg.norm(b) if x.shape == b.shape else np.nan
        if not miss <= 1e-4:
            raise RuntimeError(
                f"The linear solver failed: it left a relative residual of {miss:.1e}. Tighten "
                "its tolerance, let it take more iterations, or leave solver= out."
            )
        return scale * x

    return solve


def default_solver(system: Condensed) -> Solve:
    """Return the solver that suits the mesh."""
    bulk, band = system.bulk, _band(system)
    if (~band).sum() <= _SMALL:
        direct = _factorised(_whole_matrix(system))
        return lambda load, tolerance: direct(load)

    touching = band[bulk.unknowns].any(axis=1)
    A = assemble([*system.blocks, bulk.block(touching)], system.size)
    inner, outer = np.flatnonzero(band), np.flatnonzero(~band)
    band_rows = A[inner]
    exact, coupling = _factorised(band_rows[:, inner]), band_rows[:, outer]
    near = np.unique(coupling.indices)  # the few outer unknowns that see the band
    coupling, fringe = coupling[:, near], A[outer][:, outer].tocoo()

    # Other cells are never assembled: gather, one matrix product, scatter.
    free = np.flatnonzero(~touching)
    unknowns, matrices = (np.cumsum(~band) - 1)[bulk.unknowns[free]], bulk.schur[free]
    gather = sparse.csr_matrix(
        (bulk.signs[free].ravel().astype(float), unknowns.ravel(), np.arange(unknowns.size + 1)),
        shape=(unknowns.size, len(outer)),
    )
    scatter, transposed = gather.T, coupling.T
    diagonal = matrices.scale[:, None] * np.einsum("cii->ci", matrices.matrices)
    inverse = 1 / (np.bincount(unknowns.ravel(), diagonal.ravel(), len(outer)) + fringe.diagonal())
    vertices = outer[outer < len(system.skeleton.vertex)]
    logger.info("Setting up multigrid on %d vertices.", len(vertices))
    coarse, shape = coarse_solver(system, vertices), unknowns.shape

    def schur(x: Array) -> Array:
        y = scatter @ matrices.apply((gather @ x).reshape(shape)).ravel()
        y += fringe @ x
        y[near] -= transposed @ exact(coupling @ x[near])
        return y

    def precondition(r: Array) -> Array:
        z = inverse * r
        z[: len(vertices)] = coarse(r[: len(vertices)])
        return z

    S, M = (LinearOperator(fringe.shape, f, dtype=float) for f in (schur, precondition))

    def solve(load: Array, tolerance: float) -> Array:
        b, steps = load[outer], []  # type: ignore[var-annotated]
        b[near] -= transposed @ exact(load[inner])
        x = np.empty(system.size)
        x[outer], failed = cg(S, b, rtol=tolerance, maxiter=_MOST_STEPS, M=M, callback=lambda _: steps.append(0))
        logger.info("Conjugate gradients took %d steps on %d unknowns.", len(steps), len(b))
        if failed:
            raise RuntimeError(
                f"Conjugate gradients did not converge in {_MOST_STEPS} steps. Use less stretched "
                "cells, or a direct solver: solver=skfem.solver_direct_scipy()."
            )
        x[inner] = exact(load[inner] - coupling @ x[outer[near]])
        return x

    return solve


def _band(system: Condensed) -> Array:
    """Tell which unknowns are solved for exactly."""
    mesh, bulk = system.form.space.mesh, system.bulk
    band = np.arange(system.size) >= system.skeleton.shared
    for block in system.blocks:
        band[block.rows] = True
    sides = np.roll(mesh.corners, 1, axis=1) - mesh.corners
    aspect = (dot(sides, sides).max(axis=0) / mesh.area)[bulk.cells]
    stretched = np.flatnonzero(aspect > _STRETCHED)
    band[bulk.unknowns[stretched[np.argsort(-aspect[stretched])[:_MOST_STRETCHED]]]] = True
    return band
