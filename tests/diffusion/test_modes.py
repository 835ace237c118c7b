"""Eigenmodes and band diagrams."""

import pickle

import numpy as np
import pytest
from shapely import box

from skfem_gcife import Circle, Regions, rectangle, solve_modes

from problems import shaped, square
from problems.layers import Layers

DRUM = Layers(np.array([0.47, 0.93]), np.array([4.0, 1.0]), (0.02, 0.03))
RHO = np.array([7.0, 1.0])
PI_SQUARE = rectangle((0, np.pi), (0, np.pi))


def drum(mesh, **options):
    materials = DRUM.regions(), DRUM.by_name(DRUM.beta), DRUM.by_name(RHO)
    return solve_modes(mesh, *materials, dirichlet={"out": 0}, **options)


@pytest.mark.parametrize("degree", [2, 4])
def test_full_order(cells, degree):
    value, errors = DRUM.eigenvalues(RHO, 1)[0], []
    at = DRUM.field(DRUM.profile(-value * (1 + 1e-12) * RHO).real)
    for count in (8, 16):
        modes = drum(shaped(square(count)), count=1, degree=degree, tol=0.9)
        (mode,) = modes.solutions
        shape = {k: lambda x, k=k: at(k, x)[0] for k in (0, 1)} | {"out": 0}
        exact, dx = mode.basis.evaluate(shape), mode.basis.dx
        scale = (exact * mode.interpolate() * dx).sum() / (exact**2 * dx).sum()
        error = mode.error(
            {k: lambda x, k=k, s=scale: s * at(k, x)[0] for k in (0, 1)} | {"out": 0}
        )
        errors.append([error, abs(modes.values[0] / value - 1)])
    assert (np.log2(np.divide(*errors)) > [degree + 0.5, 2 * degree - 1]).all()


def test_twenty_values_of_a_drum_with_their_multiplicities():
    modes = drum(square(8), count=20, tol=3e-3)
    assert modes.values == pytest.approx(DRUM.eigenvalues(RHO, 20), rel=1e-5)
    basis = modes.solutions[0].basis
    rho = basis.evaluate(DRUM.by_name(RHO) | {"out": 0})
    values = np.array([mode.interpolate() for mode in modes.solutions])
    gram = np.einsum("irq,jrq,rq->ij", values, values, rho * basis.dx)
    assert gram == pytest.approx(np.eye(20), abs=1e-7)


def test_the_l_shaped_membrane():
    """The value is Trefethen and Betcke's."""
    notch = Regions({"notch": box(0, 0, 2, 2)})
    held = dict.fromkeys(["left", "right", "bottom", "top", "notch"], 0)
    modes = solve_modes(rectangle((-1, 1), (-1, 1)), notch, 1, count=1, dirichlet=held, tol=1e-5)
    assert modes.values[0] == pytest.approx(9.6397238440, abs=1e-9)


def test_zero_modes_and_values_that_repeat_often():
    """Four separate squares with free sides have each value four times as often as one has."""
    slots = Regions({"slot": [box(-2, -0.1, 2, 0.1), box(-0.1, -2, 0.1, 2)]})
    modes = solve_modes(square(8), slots, (0, 1), count=13, dirichlet=None, tol=1e-2)
    assert not modes.values[:4].any()
    assert modes.values[4:] == pytest.approx(np.array([1] * 8 + [2]) * (np.pi / 0.9) ** 2, rel=1e-4)


def test_values_near_one_that_is_itself_a_value():
    modes = solve_modes(PI_SQUARE, None, 1, count=5, near=50)
    assert modes.values == pytest.approx([50, 50, 50, 52, 52], rel=1e-6)
    assert "52" in repr(pickle.loads(pickle.dumps(modes)))


@pytest.mark.slow
def test_a_mode_on_a_small_heavy_speck_is_not_missed():
    """It lies where the first modes of the square have a node."""
    speck = Circle((np.pi / 2, np.pi / 2), 1e-4)
    lowest, more = (
        solve_modes(PI_SQUARE, speck, (1, 1), (1e7, 1), count=n, tol=3e-2) for n in (1, 4)
    )
    assert lowest.values[0] == pytest.approx(more.values[0], rel=1e-3) and more.values[0] < 1.9
    assert more.values[2:] == pytest.approx([5, 5], rel=1e-3)


def test_the_band_gap_of_rods():
    """The edges are NGSolve's, which agree with a series of multipoles."""
    cell, corners = rectangle((-0.5, 0.5), (-0.5, 0.5)), np.pi * np.array([[1, 1], [0, 1]])
    bands = solve_modes(
        cell, Circle((0, 0), 0.2), (1, 1), (12, 1), count=2, wavevector=corners, tol=3e-5
    )
    edges = np.sqrt(bands.values[[1, 0], [0, 1]]) / (2 * np.pi)
    assert edges == pytest.approx([0.280661732928, 0.417162514514], rel=1e-9)


def test_an_empty_lattice_has_the_folded_parabola(cells):
    path = np.array([[0, 0.7, 1.4, 1.4], [0, 0.2, 0.4, 2.0]])
    bands = solve_modes(shaped(square(4)), None, 1, count=4, wavevector=path)
    lattice = np.pi * (np.indices((5, 5)).reshape(2, 1, -1) - 2)
    expected = np.sort(((path[..., None] + lattice) ** 2).sum(axis=0))[:, :4]
    assert bands.values == pytest.approx(expected, rel=1e-6)
    mode = bands.solutions[1][0]
    assert mode((0.5, 0.3)) / mode((0, 0)) == pytest.approx(np.exp(0.41j), abs=1e-4)
    assert len(bands.plot().get_xticks()) == 3


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"rho": -1}, "rho must be real and positive"),
        ({"dirichlet": {"left": 1}}, "zero where it is held"),
        ({"count": 0}, "count"),
        ({"wavevector": (1, 2, 3)}, "wavevector"),
        ({"beta": 1j}, "needs a real beta"),
    ],
)
def test_bad_input_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        solve_modes(PI_SQUARE, None, **{"beta": 1} | options)
