"""The estimate covers the true error, and needs its parts for that."""

import numpy as np
import pytest

from skfem_gcife import Circle, Polygon, Regions, solve_adaptive, solve_diffusion
from skfem_gcife.adapt import estimate, hidden

from problems import PLATE, basis_of, square
from sweeps import fresh, honesty


@pytest.mark.parametrize("seed", range(18))
def test_the_estimate_is_honest_on_problems_with_known_solutions(seed):
    tol, error, computed, warned = fresh.check(seed)
    assert error < computed < tol and not warned


def ripple():
    """Return the true error and the estimate for short waves in the data on one wall."""

    def u(x):
        return x[0] + np.exp(20 * (x[0] - 1)) * np.sin(20 * x[1]) / 100

    def gradient(x):
        wave = np.exp(20 * (x[0] - 1 + 1j * x[1])) / 5
        return np.array([1 + wave.imag, wave.real])

    solution = solve_diffusion(basis_of(4, 2, None, 1), dirichlet=u)
    fine = basis_of(64, 3, None, 1)
    x = np.asarray(fine.global_coordinates())
    squares = [
        (vectors**2 * fine.dx).sum() for vectors in (solution.grad(x) - gradient(x), gradient(x))
    ]
    return np.sqrt(squares[0] / squares[1]), solution.estimate()


def void(shape, degree):
    """Return the true error and the estimate on the first mesh, round a void in the plate."""
    arguments = square(7), Regions({"void": shape}), (0, 1)
    rough = solve_adaptive(*arguments, dirichlet=PLATE, tol=10, degree=degree)
    fine = solve_adaptive(*arguments, dirichlet=PLATE, tol=5e-3)
    return abs(rough.flux("right") / fine.flux("right") - 1) ** 0.5, rough.estimate()


def without_term(name):
    terms_of = estimate.terms_of
    return (
        estimate,
        "terms_of",
        lambda *given: terms_of(*given) | {name: 0 * terms_of(*given)[name]},
    )


NEEDS = {
    "gaps": (lambda: honesty.chosen_mesh(6), without_term("gaps")),
    "fluxes": (lambda: void(Circle((0.05, 0.03), 0.04), 1), without_term("fluxes")),
    "unseen": (lambda: honesty.chosen_mesh(24), without_term("unseen")),
    "safety": (lambda: fresh.check(1440)[1:3], (estimate, "SAFETY", 1)),
    "notch": (
        lambda: void(Polygon([[0.03, 0.06, 0], [0.1, -2, -2]]), 6),
        (hidden, "AT_A_NOTCH", 0),
    ),
    "neck": (lambda: void(Circle((0.03, -0.4999999), 0.5), 4), (hidden, "AT_A_NECK", 0)),
}


@pytest.mark.parametrize("part", NEEDS)
def test_the_estimate_falls_short_without_this_part(part, monkeypatch):
    problem, removal = NEEDS[part]
    error, computed = problem()
    assert error < computed
    monkeypatch.setattr(*removal)
    error, computed = problem()
    assert computed < 0.97 * error


@pytest.mark.parametrize("problem", [ripple, lambda: honesty.chosen_mesh(129)])
def test_the_estimate_sees_short_waves_in_the_data(problem):
    error, computed = problem()
    assert error < computed < 5 * error
