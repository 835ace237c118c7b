"""Data with steps and narrow patches are found, and the estimate sees what is left of them."""

import numpy as np
import pytest

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    Line,
    Regions,
    solve_adaptive,
    solve_diffusion,
)

from problems import shaped, square

GROUND = {"bottom": 0}


def unit_square():
    return shaped(square(8, 0, 1))


def patch(middle, width, total=1.0):
    return lambda x, n=None: total / width * (np.abs(x[0] - middle) < width / 2)


def energy_of_patch(middle, width):
    """By a cosine series: the energy of a unit flux through a patch of the top."""
    k = np.pi * np.arange(1, 400_001)
    modes = np.cos(k * middle) * np.sinc(k * width / 2 / np.pi)
    return 1 + (2 * modes**2 * np.tanh(k) / k).sum()


@pytest.mark.parametrize("middle, width", [(0.3, 1e-2), (0.5, 1e-3), (0.7183, 1e-3), (5e-4, 1e-3)])
def test_a_narrow_heater_on_a_wall(middle, width, cells):
    heater = {"top": patch(middle, width)}
    solution = solve_adaptive(unit_square(), None, 1, dirichlet=GROUND, neumann=heater)
    assert solution.flux("top") == pytest.approx(1, rel=1e-8)
    assert solution.energy() == pytest.approx(energy_of_patch(middle, width), rel=2e-5)


def test_a_patch_is_found_wherever_it_lies():
    basis = GCIFEBasis(square(3, 0, 1), ElementQuadGCIFE(2, None, 1))
    for middle in np.random.default_rng(0).uniform(0.001, 0.999, 25):
        solution = solve_diffusion(basis, dirichlet=GROUND, neumann={"top": patch(middle, 1e-3)})
        assert solution.flux("bottom") == pytest.approx(-1, rel=1e-8)


def test_reuse_finds_a_patch_that_has_moved():
    basis, solution = GCIFEBasis(square(4, 0, 1), ElementQuadGCIFE(2, None, 1)), None
    for middle in (0.3, 0.61):
        heater = {"top": patch(middle, 1e-2)}
        solution = solve_diffusion(basis, dirichlet=GROUND, neumann=heater, reuse=solution)
        assert solution.flux("bottom") == pytest.approx(-1, rel=1e-8)


def test_a_smooth_narrow_peak_on_a_wall(cells):
    def peak(x, n):
        return np.exp(-(((x[0] - 0.3217) / 3e-4) ** 2)) / (3e-4 * np.pi**0.5)

    solution = solve_adaptive(unit_square(), None, 1, dirichlet=GROUND, neumann={"top": peak})
    assert solution.flux("top") == pytest.approx(1, rel=1e-4)


def test_a_narrow_bump_in_the_held_values(cells):
    def bump(x):
        return x[1] * np.exp(-(((x[0] - 0.3217) / 5e-4) ** 2))

    solution = solve_adaptive(unit_square(), None, 1, dirichlet=bump, tol=1e-2)
    # Over a half plane, the energy of a Gaussian of any width is 1.
    assert solution.energy() == pytest.approx(1, rel=1e-2)


def test_a_step_in_the_transfer_coefficient(cells):
    """The flux is that of NGSolve, on a fitted and graded mesh."""
    cooled = {"top": (lambda x: 100.0 * (x[0] < 0.37), 0)}
    solution = solve_adaptive(unit_square(), None, 1, dirichlet={"bottom": 1}, robin=cooled)
    assert solution.flux("bottom") == pytest.approx(0.704591826, rel=1e-6)


def test_a_narrow_patch_of_weak_cooling(cells):
    cooled = {"top": (patch(0.3, 1e-3, 1e-6), 0)}
    solution = solve_adaptive(unit_square(), None, 1, dirichlet={"bottom": 1}, robin=cooled)
    assert solution.flux("bottom") == pytest.approx(1e-6, rel=1e-5)


@pytest.mark.parametrize("height", [0.37, 0.3751])
def test_a_step_in_the_source(height, cells):
    def source(x):
        return np.where(x[1] < height, 1.0, 0)

    solution = solve_adaptive(unit_square(), None, 1, source, dirichlet=GROUND)
    y = (np.arange(20000) + 0.5) / 20000
    miss = solution.grad([0 * y + 0.43, y])[1] - np.maximum(height - y, 0)
    assert np.sqrt(np.mean(miss**2) / (height**3 / 3)) < solution.estimate() < 1e-3
    assert solution.flux("bottom") == pytest.approx(-height, rel=1e-3)


def test_a_narrow_source(cells):
    def spot(x):
        return np.exp(-((x[0] - 0.4137) ** 2 + (x[1] - 0.6709) ** 2) / 4e-4**2) / (np.pi * 4e-4**2)

    solution = solve_adaptive(unit_square(), None, 1, spot, tol=1e-2)
    assert solution.flux() == pytest.approx(-1, rel=1e-3)


def test_balanced_patches_are_accepted_and_others_refused(cells):
    def currents(share):
        return {"top": lambda x, n: patch(0.3, 0.1)(x) - patch(0.82, 0.1, share)(x)}

    problem = unit_square(), Circle((0.5, 0.5), 0.2), (10, 1)
    solution = solve_adaptive(*problem, dirichlet=None, neumann=currents(1), tol=1e-2)
    assert abs(solution.flux("top")) < 1e-9 and solution((0.3, 1)) > solution((0.82, 1)) + 1
    with pytest.raises(ValueError, match=r"integrate to 0.001\b"):
        solve_adaptive(*problem, dirichlet=None, neumann=currents(0.999))


def test_a_source_with_a_step_is_balanced_by_a_wall(cells):
    def source(x):
        return np.where(x[1] < 0.37, 1.0, 0)

    data = {"dirichlet": None, "neumann": {"bottom": -0.37}}
    solution = solve_adaptive(unit_square(), None, 1, source, **data, tol=1e-2)
    assert solution.energy() == pytest.approx(0.37**3 / 3, rel=1e-2)


def test_a_patch_of_flux_on_an_interface(cells):
    layers = unit_square(), Line((0, 0.43), (1, 0)), (2, 1)
    solution = solve_adaptive(*layers, flux_jump=patch(0.3, 4e-3), dirichlet=GROUND, tol=1e-2)
    assert solution.flux("bottom") == pytest.approx(1, rel=1e-6)


def test_a_patch_on_the_edge_of_a_void(cells):
    def heater(x, n):
        return np.abs(np.arctan2(x[1] - 0.5, x[0] - 0.5) - 1) < 0.01

    plate = Regions({"bore": Circle((0.5, 0.5), 0.2)}, "steel")
    data = {"dirichlet": GROUND, "neumann": {"bore": heater}}
    solution = solve_adaptive(unit_square(), plate, {"bore": 0, "steel": 1}, **data, tol=1e-2)
    assert solution.flux("bore") == pytest.approx(0.02 * 0.2, rel=1e-7)
