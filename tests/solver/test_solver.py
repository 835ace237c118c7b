"""The linear solver by itself, on plain block matrices."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from skfem_gcife.base.cell_matrices import CellMatrices
from skfem_gcife.solver.blocks import Block, assemble
from skfem_gcife.solver.condensation import CondensedCells
from skfem_gcife.solver.dissection import Dissection
from skfem_gcife.solver.fronts import RoundOffError


def definite(rng, count, size):
    roots = rng.normal(size=(count, size, size))
    return roots @ roots.swapaxes(1, 2) + np.eye(size)


def grid_unknowns(n, each):
    """Cells of an n x n grid that share `each` unknowns at every vertex, and their positions."""
    i, j = np.indices((n, n)).reshape(2, -1)
    vertices = ((n + 1) * i + j)[:, None] + [0, 1, n + 1, n + 2]
    return (each * vertices[..., None] + np.arange(each)).reshape(n * n, -1), np.array(
        [i, j], dtype=float
    )


@pytest.mark.parametrize("kinds", [1, 3, None])
@pytest.mark.parametrize(("n", "each"), [(1, 2), (13, 1), (32, 5)])
def test_dissection_against_a_sparse_solver(n, each, kinds):
    rng, (unknowns, x) = np.random.default_rng(0), grid_unknowns(n, each)
    kind = None if kinds is None else rng.integers(kinds, size=n * n)
    blocks = [
        Block(np.arange(n * n), unknowns, unknowns, definite(rng, kinds or n * n, 4 * each), kind)
    ]
    load = rng.normal(size=unknowns.max() + 1)
    expected = spsolve(assemble(blocks, len(load)).tocsc(), load)
    np.testing.assert_allclose(
        Dissection(blocks, len(load), x, each).solve(load), expected, atol=1e-12
    )


def test_an_indefinite_matrix_is_refused():
    unknowns, x = grid_unknowns(2, 1)
    with pytest.raises(RoundOffError, match="not definite"):
        Dissection([Block(np.arange(4), unknowns, unknowns, -np.ones((4, 4, 4)))], 9, x, 1)


def test_condensation_against_the_whole_matrix():
    rng, (outer, x), cells = np.random.default_rng(0), grid_unknowns(6, 1), np.arange(36)
    matrices = CellMatrices(definite(rng, 2, 7), cells % 2, rng.uniform(1, 2, 36))
    load, unknowns = (
        rng.normal(size=(36, 7)),
        np.hstack([outer, 49 + np.arange(108).reshape(36, 3)]),
    )
    whole = assemble([Block(cells, unknowns, unknowns, matrices.dense() / 2)], 157)
    expected = spsolve(whole.tocsc(), np.bincount(unknowns.ravel(), load.ravel()))

    condensed = CondensedCells(cells, matrices, np.eye(7), np.ones(36), outer, np.ones((36, 4)))
    on_outer, inner = condensed.restrict(load, 49)
    solution = Dissection([condensed.block(cells, cells)], 49, x, 1).solve(on_outer)
    condensed.expand(solution, inner, found := np.empty((36, 7)))
    np.testing.assert_allclose(found, expected[unknowns], atol=1e-12)


def test_a_quasi_definite_matrix():
    """A chain of cells, each with two shared unknowns and a pressure that the next one sees."""
    rng, count = np.random.default_rng(0), 400
    first = 2 * np.arange(count)[:, None]
    unknowns = first + np.array([0, 2, 1, 3])
    halves = rng.normal(size=(count, 4, 4))
    halves[:, :2, :2], halves[:, 2:, 2:] = np.eye(2), -0.1 * np.eye(2)
    blocks, size = [Block(np.arange(count), unknowns, unknowns, halves)], 2 * count + 2
    x, load = np.array([np.arange(count), np.zeros(count)]), rng.normal(size=size)
    solution = Dissection(blocks, size, x, 2, negative=np.arange(1, size, 2)).solve(load)
    np.testing.assert_allclose(assemble(blocks, size) @ solution, load, atol=1e-10)
