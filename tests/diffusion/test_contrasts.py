"""Inclusions that are far softer or far stiffer than what lies round them."""

import numpy as np
import pytest

from skfem_gcife import (
    Circle,
    solve_diffusion,
)

from problems import basis_of, ellipse_problem
from sweeps import soft

DISC = Circle((0.013, 0.021), 0.5)


@pytest.mark.parametrize("seed", [0, 1, 3, 5, 11, 16, 19, 23])
def test_soft_and_stiff_inclusions_are_as_good_as_the_space(seed):
    ratios, slopes = np.transpose([soft.check(seed, c) for c in (1e-10, 1e-6, 1e-2, 1e10)])
    assert ratios.max() < 3 and slopes.max() < 15 * slopes[2]


def test_a_stiff_sliver_does_not_lock_the_soft_side():
    assert soft.check(109, 1e10)[0] < 3


def test_the_rule_on_a_slanted_edge_suits_a_high_degree():
    assert soft.check(27, 0.1)[0] < 2


def test_every_method_sees_the_freed_pieces():
    problem = ellipse_problem(0.5, 0.5, beta=(1e-8, 1), centre=(0.013, 0.021))
    basis = basis_of(32, 3, problem.interface, problem.beta)
    solution, x = solve_diffusion(basis, **problem.data), DISC(np.linspace(0, 6, 999)) * 0.94
    best = basis.error(basis.project(problem.exact), problem.exact)
    assert basis.error(solution.coefficients, problem.exact) < 3 * best
    assert np.abs(solution.grad(x) - [[2], [0]]).max() < 2e-3
    mesh = solution.to_meshio(gradients=True)
    inside = np.hypot(*(mesh.points[:, :2] - (0.013, 0.021)).T) < 0.499
    assert np.abs(mesh.point_data["u_gradient"][inside, 0] - 2).max() < 1e-2


@pytest.mark.parametrize("beta", [(0.1, 1), (1e3, 1)])
def test_mild_and_stiff_inclusions_keep_the_papers_functions(beta):
    problem = ellipse_problem(beta=beta)
    basis = basis_of(16, 3, problem.interface, beta)
    solution = solve_diffusion(basis, **problem.data)
    assert solution.error(problem.exact) < 1e-3
    assert np.abs(solution.interpolate() - basis.interpolate(solution.coefficients)).max() < 1e-14


@pytest.mark.parametrize("seed", [94, 109])
def test_a_soft_sliver_has_no_worse_a_gradient_than_a_mild_one(seed):
    assert soft.check(seed, 1e-8)[1] < 3 * soft.check(seed, 0.1)[1]
