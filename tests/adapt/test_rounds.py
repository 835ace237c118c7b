"""What a round of refinement keeps, and what users get of the last one."""

import logging
import pickle
import re

import numpy as np
import pytest
import skfem

import skfem_gcife as gc
from skfem_gcife.scheme.condensation import Memory

from problems import PLATE, ellipse_problem, shaped, square

SQUARE = gc.Polygon([[-0.43, 0.41, 0.41, -0.43], [-0.37, -0.37, 0.47, 0.47]])


@pytest.mark.parametrize("lobes", [3, 5])
def test_slight_corners_are_not_refined_far_beyond_the_need(lobes):
    t = np.linspace(0, 2 * np.pi, 330, endpoint=False)
    outline = gc.Polygon((0.5 + 0.1 * np.cos(lobes * t)) * np.array([np.cos(t), np.sin(t)]))
    solution = gc.solve_adaptive(square(8), outline, (10, 1), dirichlet=PLATE, tol=5e-3)
    assert solution.history[-1].cells < 700
    assert 5e-3 / 3 < solution.estimate() < 5e-3


def test_cells_that_are_left_alone_are_not_eliminated_again(cells, caplog, monkeypatch):
    grains = [SQUARE, *(gc.Circle((x, y), 0.11) for x in (-0.7, 0.07, 0.74) for y in (-0.72, 0.76))]

    def solve():
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "skfem_gcife"):
            solution = gc.solve_adaptive(shaped(41), grains, (10, 1), dirichlet=PLATE, tol=0.01)
        counts = np.array(re.findall(r"Eliminating (\d+) of (\d+)", caplog.text), dtype=int)
        return solution.flux("right"), counts

    flux, counts = solve()
    monkeypatch.setattr(Memory, "next_round", Memory.clear)
    plain_flux, plain_counts = solve()
    assert flux == pytest.approx(plain_flux, rel=1e-12)
    assert counts[0, 0] < counts[0, 1] / 2  # like cells share
    assert counts[1, 0] < plain_counts[1, 0] - counts[0, 0] / 2


def test_the_basis_is_conforming_and_about_as_fine(cells):
    problem = ellipse_problem(0.7, 0.08, beta=(10, 1))
    solution = gc.solve_adaptive(
        shaped(4), problem.interface, problem.beta, **problem.data, tol=1e-3
    )
    mesh = solution.basis.mesh
    assert solution.basis is solution.basis
    assert solution.history[-1].cells / 2 < mesh.nelements < 4 * solution.history[-1].cells
    # A hanging node would leave edges with one cell inside the square.
    assert np.abs(mesh.p[:, mesh.facets[:, mesh.boundary_facets()]]).max(axis=0).min() == 1
    assert set(mesh.boundaries) == {"left", "right", "bottom", "top"}

    indicators = solution.indicators()
    assert indicators.shape == (mesh.nelements,)
    assert np.linalg.norm(indicators) == pytest.approx(solution.estimate())
    assert np.abs(mesh.p[1, mesh.t[:, indicators.argmax()]]).min() < 0.6
    assert solution.basis.error(solution.coefficients, problem.exact) < 1e-3
    energy = skfem.Functional(lambda w: w.beta * (w.u.grad**2).sum(axis=0))
    total = energy.assemble(solution.basis, u=solution.interpolate())
    assert total == pytest.approx(solution.energy(), rel=1e-5)
    halves = [solution.error(0.0, lambda x, s=s: s * x[0] > 0) for s in (-1, 1)]
    assert np.hypot(*halves) == pytest.approx(solution.error(0.0), rel=1e-6)


def test_a_pickled_solution_makes_the_same_basis():
    solution = gc.solve_adaptive(square(8), SQUARE, (10, 1), dirichlet=PLATE, tol=0.01)
    copy = pickle.loads(pickle.dumps(solution))
    np.testing.assert_array_equal(copy.coefficients, solution.coefficients)
    assert copy.flux("right") == solution.flux("right")


@pytest.mark.parametrize("side", [-1, 1])
def test_each_side_of_a_jump_reaches_the_interface_basis(side):
    """The line runs along edges at first, and the field is 0 below it and 1 above."""
    line = gc.Line((0, 0.25), (-1, 0))
    walls = {"bottom": 0, "top": 1}
    above = int(line.side(np.array([[0.0], [1.0]]))[0])
    solution = gc.solve_adaptive(square(8), line, (3, 1), dirichlet=walls, jump=above)
    basis = gc.GCIFEInterfaceBasis(solution.basis.mesh, solution.basis.elem, side=side)
    np.testing.assert_allclose(solution.interpolate(basis), side == above, atol=1e-12)
