"""Modes near a value, the digits that values claim, and resonances of floating conductors."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jn_zeros, jv, yv

import skfem_gcife as gc

from sweeps import drums

SQUARE = gc.rectangle((-1, 1), (-1, 1))
UNIT = gc.rectangle((0, 1), (0, 1))
HELD = {"wall": 0}


@pytest.mark.parametrize("seed", range(10))
def test_seeded_drums(seed):
    assert drums.trial(seed) < 1


def test_the_modes_of_a_small_slow_drum_are_found():
    two = gc.Regions({"a": gc.Circle((-0.3, 0), 0.6), "b": gc.Circle((0.63, 0.11), 0.02)}, "wall")
    exact = np.append(drums.OF_DISC / 0.6**2, 1e-4 * drums.OF_DISC / 0.02**2)
    modes = gc.solve_modes(SQUARE, two, {"a": 1, "b": 1e-4}, count=2, near=60, dirichlet=HELD)
    assert modes.values == pytest.approx(exact[np.argsort(abs(exact - 60))[:2]], rel=1e-6)


def test_a_heavy_speck_swings_by_itself():
    """A rigid disc of mass m in a held tube has the value 2 pi / (m log(R / r))."""
    speck = gc.Regions({"air": gc.Circle((0.1, 0), 0.8), "lead": gc.Circle((0.1, 0), 1e-4)}, "wall")
    rho = {"air": 1e-6, "lead": 1 / (np.pi * 1e-8)}
    modes = gc.solve_modes(SQUARE, speck, {"air": 1, "lead": 1e6}, rho, count=1, dirichlet=HELD)
    assert modes.values[0] == pytest.approx(2 * np.pi / np.log(8000), rel=1e-5)


def test_near_picks_one_out_of_a_cluster():
    radii = 0.15 * (1 - 2e-5 * np.arange(5))
    discs = [gc.Circle((-0.8 + 0.4 * k, 0), radius) for k, radius in enumerate(radii)]
    value = (jn_zeros(0, 1)[0] / radii[0]) ** 2
    cluster = gc.Regions({"drum": discs}, "wall")
    modes = gc.solve_modes(SQUARE, cluster, 1.0, count=1, near=value, dirichlet=HELD, tol=1e-4)
    assert modes.values == pytest.approx([value], rel=1e-8)


def test_near_is_not_shifted():
    modes = gc.solve_modes(UNIT, None, 1.0, count=1, near=62.987 * np.pi**2)
    assert modes.values == pytest.approx([61 * np.pi**2], rel=1e-6)


@pytest.mark.parametrize("k", [1e-2, 1e-5, 1e-7])
def test_a_small_value_has_the_digits_that_it_claims(k):
    modes = gc.solve_modes(UNIT, None, 1.0, count=4, wavevector=(k, 0))
    assert modes.values[0] == pytest.approx(k**2, rel=modes.solutions[0].estimate() ** 2, abs=0)
    assert modes.estimate < (1e-3 if k > 1e-6 else 1e-2)


def test_long_waves_see_the_effective_conductivity():
    disc = gc.Circle((0.5, 0.5), (0.5 / np.pi) ** 0.5)
    modes = gc.solve_modes(UNIT, disc, (10, 1), count=1, wavevector=(1e-5, 0))
    assert modes.values[0] / 1e-10 == pytest.approx(2.41547, rel=1e-5)


CABLE = gc.Regions({"air": gc.Circle((0, 0), 0.9), "core": gc.Circle((0, 0), 0.1)}, "wall")


def on_core(order, k):
    """The wave that vanishes on the tube for order 0, and its slope over -k for order 1."""
    return jv(order, 0.1 * k) * yv(0, 0.9 * k) - yv(order, 0.1 * k) * jv(0, 0.9 * k)


def driven(k):
    data = {"reaction": -k * k, "dirichlet": HELD, "floating": {"core": 1}}
    return gc.solve_adaptive(SQUARE, CABLE, 1.0, tol=1e-2, max_cells=3000, **data)


@pytest.mark.parametrize(("bracket", "detuning"), [((6, 7), 1e-4), ((2, 3.5), 1e-6)])
def test_a_floating_core_takes_part_in_a_resonance(bracket, detuning):
    k = brentq(lambda k: on_core(1, k), *bracket) * (1 + detuning)
    exact = on_core(0, k) / (0.2 * np.pi * k * on_core(1, k))
    assert driven(k).mean("core") == pytest.approx(exact, rel=1e-2)


def test_a_floating_core_is_calm_where_a_held_one_would_resonate():
    assert driven(brentq(lambda k: on_core(0, k), 3, 4.5)).mean("core") == pytest.approx(
        0, abs=1e-4
    )
