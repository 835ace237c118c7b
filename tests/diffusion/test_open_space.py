"""Scattered waves and capacitances in open space, against series and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.special import hankel1

from skfem_gcife import Circle, Line, Regions, conductance_matrix, solve_scattering

from problems.waves import rod_scattering

ROD = Circle((0, 0), 0.5)
METAL = -11.6 + 1.2j


def test_a_dielectric_cylinder():
    wave = solve_scattering(ROD, 1, (4, 1), 2 * np.pi, tol=1e-7)
    assert wave.scattering == pytest.approx(1.69911471, abs=1e-8) and wave.absorption == 0
    scattered = wave((0.8, 0)) - np.exp(1.6j * np.pi)
    assert scattered == pytest.approx(-1.23285562 + 0.30374578j, abs=1e-7)


@pytest.mark.parametrize(
    "beta, rho, wavenumber",
    [
        (1, METAL, 1.5),
        (1 / METAL, 1, 1.5),
        (0, 1, 12),
        (None, 1, 4),
        (1, 1.0001, 3),
        (3, 2 + 1j, 1e-3),
    ],
    ids=["metal along", "metal across", "hard", "soft", "faint", "tiny"],
)
def test_rods_against_their_series(beta, rho, wavenumber):
    """The rod is off the origin, and in a background whose beta is 2."""
    centre, direction = np.array([0.3, -2]), 0.7
    regions = Regions({"rod": Circle(centre, 0.5)}, "air")
    betas = {"air": 2} if beta is None else {"rod": 2 * beta, "air": 2}
    options = {"dirichlet": "rod" if beta is None else None, "tol": 1e-4}
    wave = solve_scattering(regions, betas, {"rod": 2 * rho, "air": 2}, wavenumber, 0.7, **options)

    inner = wavenumber * np.sqrt(rho / (beta or 1) + 0j)
    n, amplitudes = rod_scattering(wavenumber, inner, beta, 0.5)
    scattering = 4 / wavenumber * np.sum(np.abs(amplitudes) ** 2)
    extinction = -4 / wavenumber * np.sum(amplitudes / 1j**n).real
    assert wave.scattering == pytest.approx(scattering, rel=1e-6)
    assert wave.scattering + wave.absorption == pytest.approx(extinction, rel=1e-6)

    heading = np.array([np.cos(direction), np.sin(direction)])
    phase = np.exp(1j * wavenumber * heading @ centre)
    for radius, angle in ((0.7, 2.0), (30, -1.0)):
        x = centre + radius * np.array([np.cos(angle), np.sin(angle)])
        terms = hankel1(n, wavenumber * radius) * np.exp(1j * n * (angle - direction))
        scattered = wave(x) - np.exp(1j * wavenumber * heading @ x)
        assert scattered == pytest.approx(phase * amplitudes @ terms, rel=1e-3)


def test_the_far_field_is_the_limit_and_the_gradient_that_of_the_field():
    wave = pickle.loads(pickle.dumps(solve_scattering(Circle((1, 2), 0.5), 1, (4, 1), 3.0, 1.0)))
    x = 1e7 * np.array([np.cos(2), np.sin(2)])
    scattered = wave(x) - np.exp(3j * (x @ [np.cos(1), np.sin(1)]))
    assert wave.far_field(2) == pytest.approx(scattered * 1e7**0.5 * np.exp(-3e7j), rel=1e-4)
    x = np.array([4.0, 1.0])
    differences = [(wave(x + step) - wave(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert wave.grad(x) == pytest.approx(differences, rel=1e-6)
    assert wave.plot(window=((-2, 4), (0, 4))).get_xlim() == (-2, 4)
    with pytest.raises(ValueError, match="no finite energy"):
        wave.energy()
    with pytest.raises(ValueError, match="no bounds"):
        wave.mean()


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"interface": Line((0, 0), (1, 0))}, "must be bounded"),
        ({"interface": None}, "needs shapes"),
        ({"beta": (1, 0)}, "background's beta must be a positive"),
        ({"rho": (1, 1 + 1j)}, "background's rho must be a positive"),
        ({"omega": 0}, "omega must be a positive"),
        ({"omega": 1e9}, "Check the units"),
        ({"direction": (1, 0)}, "direction must be an angle"),
        ({"dirichlet": {"rod": 1}}, "takes no other values"),
        ({"interface": Regions({"rod": ROD}), "dirichlet": "Rod"}, "The regions are 'rod'"),
        ({"interface": Regions({"rod": ROD}, "air"), "dirichlet": "air"}, "cannot be held"),
    ],
)
def test_bad_scattering_input_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        solve_scattering(**{"interface": ROD, "beta": 1, "rho": (4, 1), "omega": 1} | changes)


def test_the_capacitance_of_two_wires():
    wires = Regions({"a": Circle((-1.5, 0), 1), "b": Circle((1.5, 0), 1)})
    result = conductance_matrix(None, wires, 2.0, ["a", "b"], tol=1e-8)
    capacitance = 2 * np.pi / np.arccosh(1.5)
    assert result.tensor == pytest.approx(capacitance * np.array([[1, -1], [-1, 1]]), rel=1e-8)
    field = result.solutions[0]
    assert field.energy() == pytest.approx(capacitance, rel=1e-5)
    focus = np.sqrt(1.25)
    expected = 0.5 + np.log((100 - focus) / (100 + focus)) / (2 * np.arccosh(1.5))
    assert field((100, 0)) == pytest.approx(expected, abs=1e-7)


def test_the_capacitance_of_a_coated_sphere():
    shells = Regions({"coat": Circle((0, 3), 2), "ball": Circle((0, 3), 1)}, "air")
    result = conductance_matrix(None, shells, {"coat": 5, "air": 1}, ["ball"], axisymmetric=True)
    assert result.tensor == pytest.approx(4 * np.pi / (0.5 / 5 + 0.5), rel=1e-5)
    assert result.solutions[0]((30, 43)) == pytest.approx(1 / 0.6 / 50, rel=1e-5)
