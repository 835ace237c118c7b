"""The linear solver by itself, on plain block matrices."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from skfem_gcife.base import memory
from skfem_gcife.linalg.bisection import Places
from skfem_gcife.linalg.blocks import Block, RoundOffError, assemble
from skfem_gcife.linalg.dissection import Dissection


def definite(rng, count, size):
    roots = rng.normal(size=(count, size, size))
    return roots @ roots.swapaxes(1, 2) + np.eye(size)


def grid_unknowns(n, each):
    """Cells of an n x n grid that share `each` unknowns at every vertex, and their positions."""
    i, j = np.indices((n, n)).reshape(2, -1)
    vertices = ((n + 1) * i + j)[:, None] + [0, 1, n + 1, n + 2]
    unknowns = (each * vertices[..., None] + np.arange(each)).reshape(n * n, -1)
    return unknowns, Places(np.array([i, j], dtype=float), np.ones((2, n * n)))


def unsymmetric(rng, count, size):
    return definite(rng, count, size) + rng.normal(size=(count, size, size))


def indefinite(rng, count, size):
    """Every other unknown has a negative diagonal, as a pressure would."""
    signs = (-1.0) ** np.arange(size)
    return definite(rng, count, size) * np.add.outer(signs, signs) + 1


def complex_symmetric(rng, count, size):
    return definite(rng, count, size) + 3j * definite(rng, count, size)


def hermitian(rng, count, size):
    roots = rng.normal(size=(count, size, size, 2)) @ [1, 1j]
    return roots @ roots.conj().swapaxes(1, 2) + np.eye(size)


MATRICES = [definite, unsymmetric, indefinite, complex_symmetric, hermitian]


@pytest.mark.parametrize("matrices", MATRICES)
@pytest.mark.parametrize("kinds", [1, 3, None])
@pytest.mark.parametrize(("n", "each"), [(1, 2), (13, 2), (32, 4)])
def test_dissection_against_a_sparse_solver(n, each, kinds, matrices):
    rng = np.random.default_rng(0)
    unknowns, places = grid_unknowns(n, each)
    cells = np.arange(n * n)
    kind = cells if kinds is None else rng.integers(kinds, size=n * n)
    blocks = [Block(cells, unknowns, matrices(rng, kinds or n * n, 4 * each), kind)]
    size = unknowns.max() + 1
    solver = Dissection(blocks, size, places, each, definite=matrices is definite)
    for loads in (rng.normal(size=(1, size)), rng.normal(size=(3, size, 2)) @ [1, 1j]):
        expected = spsolve(assemble(blocks, size).tocsc().astype(complex), loads.T)
        np.testing.assert_allclose(solver.solve(loads), np.atleast_2d(expected.T), atol=1e-11)


@pytest.mark.parametrize(("is_definite", "cause"), [(True, "not definite"), (False, "singular")])
def test_a_matrix_with_no_factors_is_refused(is_definite, cause):
    unknowns, places = grid_unknowns(2, 1)
    blocks = [Block(np.arange(4), unknowns, np.zeros((4, 4, 4)), np.arange(4))]
    with pytest.raises(RoundOffError, match=cause):
        Dissection(blocks, 9, places, 1, is_definite)


@pytest.mark.parametrize("matrices", [definite, hermitian])
def test_the_memory_guard_counts_every_kind_of_matrix(matrices, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 100_000)
    unknowns, places = grid_unknowns(32, 4)
    cells = np.arange(32**2)
    blocks = [Block(cells, unknowns, matrices(np.random.default_rng(0), 1, 16), 0 * cells)]
    with pytest.raises(MemoryError, match="factorisation"):
        Dissection(blocks, unknowns.max() + 1, places, 4, definite=matrices is definite)
