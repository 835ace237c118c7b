"""Heat in time."""

import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.special import erf

from skfem_gcife import Circle, Regions, rectangle, solve_heat

from problems import shaped, square
from problems.files import read_with_vtk
from problems.layers import Layers

DISC = Layers(np.array([0.7, 0.9]), np.array([3.0, 0.5]), (0.02, 0.03)), np.array([2.0, 1.0])
WALL = (
    Layers(np.array([0.6, 1.7, 2]), np.array([2, 0.2, 1.0]), (-1, 0), True),
    np.array([3, 0.5, 2]),
)
PLATE = rectangle((0, 1), (0, 1))


def quench(layers, rho, mesh, times, **options):
    materials = layers.regions(not layers.flat), layers.by_name(layers.beta), layers.by_name(rho)
    cold = {"right" if layers.flat else "out": 0}
    return solve_heat(mesh, *materials, times, initial=1.0, dirichlet=cold, **options)


@pytest.mark.parametrize("degree", [2, 4])
def test_full_order(cells, degree):
    layers, rho, errors = Layers(np.array([0.35, 0.95]), DISC[0].beta, (0.02, 0.03)), DISC[1], []
    at = layers.field(layers.quenched(rho, 0.1))
    for count in (16, 32):
        (solution,) = quench(layers, rho, shaped(square(count)), [0.1], degree=degree, tol=0.9)
        errors.append(solution.error({k: lambda x, k=k: at(k, x)[0] for k in (0, 1)} | {"out": 0}))
    assert np.log2(errors[0] / errors[1]) > degree + 0.5


@pytest.mark.parametrize("body", [DISC, WALL], ids=["disc", "wall"])
@pytest.mark.parametrize(
    "shares, tol",
    [([1e-2, 1, 10], 1e-2), pytest.param(np.logspace(-4, 1, 6), 1e-3, marks=pytest.mark.slow)],
)
def test_quenches_against_their_series(body, shares, tol):
    layers, rho = body
    late = [
        np.abs(layers.quenched(rho, time)[0, 0, 0])
        for time in (6, 7) * np.array(9 if layers.flat else 0.5)
    ]
    times = np.multiply(shares, (9 if layers.flat else 0.5) / np.log(late[0] / late[1]))
    for time, solution in zip(times, quench(layers, rho, square(8), times, tol=tol), strict=True):
        error = layers.error(solution, layers.field(layers.quenched(rho, time)))
        assert error < solution.estimate() < tol


def test_a_small_step_on_a_large_level_and_a_chain_of_calls():
    warm = {"dirichlet": {"left": 293.001}, "tol": 1e-3}
    start, first = solve_heat(PLATE, None, 2, 4, [0, 0.01], initial=293, **warm)
    (second,) = solve_heat(PLATE, None, 2, 4, 0.01, initial=first, **warm)
    assert start((0.01, 0.5)) == pytest.approx(293, abs=1e-12) and np.isnan(start.flux("left"))
    for time, solution in ((0.01, first), (0.02, second)):
        rise = 1e-3 * (1 - erf(0.1 / np.sqrt(2 * time)))
        assert solution((0.1, 0.5)) - 293 == pytest.approx(rise, rel=1e-4)
        assert solution.flux("left") == pytest.approx(2e-3 / np.sqrt(np.pi * time / 2), rel=1e-4)


def test_an_insulated_body_keeps_all_that_it_is_given():
    core = Regions({"core": Circle((0.5, 0.5), 0.25)})
    series = solve_heat(PLATE, core, (9, 1), (3, 1), [0.1, 100], {"core": 2}, dirichlet=None)
    for time, u in zip(series.times, series, strict=True):
        heat = 3 * u.mean("core") * np.pi / 16 + u.mean("background") * (1 - np.pi / 16)
        assert heat == pytest.approx(2 * time * np.pi / 16, rel=1e-6)
    (even,) = solve_heat(
        PLATE, core, (9, 1), (3, 1), 100, initial={"core": 1, "background": 0}, dirichlet=None
    )
    assert even((0.1, 0.1)) == pytest.approx(3 * np.pi / (16 + 2 * np.pi))


def test_a_ball_cools_through_its_surface():
    """At a Biot number of 1, the first root of 1 - z cot z = 1 is pi / 2."""
    ball, mesh = Regions({"ball": Circle((0, 0), 1)}, "air"), rectangle((0, 1.1), (-1.1, 1.1))
    options = {"robin": {"air": (1, 0)}, "dirichlet": None, "axisymmetric": True}
    (late,) = solve_heat(mesh, ball, (1, 0), 1, [1], initial=1, **options)
    assert late((0, 0)) == pytest.approx(4 / np.pi * np.exp(-(np.pi**2) / 4), rel=1e-5)


def test_a_series_is_saved_for_paraview(tmp_path):
    series = pickle.loads(
        pickle.dumps(solve_heat(PLATE, None, 1, 1, [1, 2.5], 1.0, dirichlet=None))
    )
    series.save(tmp_path / "a.pvd")
    for entry in (frames := list(ElementTree.parse(tmp_path / "a.pvd").iter("DataSet"))):
        values = read_with_vtk(tmp_path / entry.get("file")).GetPointData().GetArray("u")
        assert values.GetRange() == pytest.approx([float(entry.get("timestep"))] * 2)
    assert len(frames) == 2


@pytest.mark.parametrize("times", [[-1, 1], [2, 1], [1, 1], [], [np.inf], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(ValueError, match="times must be"):
        solve_heat(PLATE, None, 1, 1, times)
