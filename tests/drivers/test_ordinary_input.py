"""Input that users give as a matter of course, and input that no one could mean."""

import tracemalloc
from importlib.metadata import version

import meshio
import numpy as np
import pytest
import skfem
from scipy.integrate import quad

import skfem_gcife as gc

from problems import PLATE

SQUARE = gc.rectangle((-1, 1), (-1, 1))
UNIT = gc.rectangle((0, 1), (0, 1))
DISC = gc.Circle((0, 0), 0.5)


def test_the_version_is_the_distributions():
    assert gc.__version__ == version("skfem-gcife")


@pytest.mark.parametrize(
    "interface", [DISC, [DISC, gc.Circle((0.8, 0.8), 0.1)], gc.Regions({1: DISC})]
)
def test_one_beta_serves_all_materials(interface):
    assert gc.solve_adaptive(SQUARE, interface, 3, dirichlet=PLATE).flux("right") == pytest.approx(
        3
    )


def test_a_steep_beta():
    def beta(x):
        return 1 + 1e3 / (1 + ((x[0] - 0.4) / 0.02) ** 2) ** 2

    resistance = quad(lambda x: 1 / beta([x]), -1, 1, points=[0.4])[0]
    flux = gc.solve_adaptive(SQUARE, DISC, beta, dirichlet=PLATE, tol=3e-2).flux("right")
    assert flux == pytest.approx(2 / resistance, rel=1e-3)
    assert (
        1
        < gc.solve_adaptive(SQUARE, DISC, (beta, 1), dirichlet=PLATE, tol=3e-2).flux("right")
        < flux
    )


def test_a_beta_that_vanishes_on_a_wall():
    def radius(x):
        return x[0]

    modes = gc.solve_modes(UNIT, None, radius, radius, count=1, dirichlet={"right": 0})
    assert modes.values[0] ** 0.5 == pytest.approx(2.4048256, rel=1e-6)
    rod = gc.solve_adaptive(UNIT, None, radius, lambda x: 4 * x[0], dirichlet={"right": 0})
    assert rod.error(lambda x: 1 - x[0] ** 2) < 1e-9
    for beta in lambda x: np.maximum(x[0], 0), lambda x: abs(x[0]), lambda x: x[0] + 0.999:
        with pytest.raises(ValueError, match="must be real and positive"):
            gc.solve_adaptive(SQUARE, None, beta, dirichlet=PLATE)


@pytest.mark.parametrize(("metal", "host"), [(-11.6 + 1.2j, 1), (-3 - 0.5j, 2), (-5, 1 + 1j)])
def test_a_lossy_metal(metal, host):
    def outside(x):
        return x[0] * (1 - (metal - host) / (metal + host) * 0.25 / (x**2).sum(axis=0))

    field = gc.solve_adaptive(SQUARE, DISC, (metal, host), dirichlet=outside)
    assert field.grad((0, 0))[0] == pytest.approx(2 * host / (host + metal), rel=1e-4)


SECTION = gc.Regions(
    {"steel": [gc.Polygon([[a, a + 1, a + 1, a], [0, 0, 1, 1]]) for a in (0, 2)]}, "air"
)
WIDE = gc.rectangle((-1, 4), (-1, 2))


def test_several_parts_that_balance_have_each_the_mean_zero():
    twist = {"air": lambda x, n: x[1] * n[0] - x[0] * n[1]}
    warping = gc.solve_adaptive(WIDE, SECTION, (1, 0), dirichlet=None, neumann=twist)
    assert 22 / 3 - warping.energy() == pytest.approx(2 * 0.140577, abs=1e-5)
    assert warping([[0.5, 2.5], [0.5, 0.5]]) == pytest.approx([0, 0], abs=1e-4)


def test_parts_must_balance_one_by_one():
    with pytest.raises(ValueError, match="must balance on the separate part at"):
        gc.solve_adaptive(WIDE, SECTION, (1, 0), lambda x: x[0] - 1.5, dirichlet=None)


def test_a_wall_that_this_sample_leaves_without_fluid():
    solid = np.ones((20, 40), bool)
    solid[4:16] = False
    slit = gc.trace_regions(solid)
    held = {True: (0, 0), "top": (0, 0), "bottom": (0, 0), "left": (None, 0), "right": (None, 0)}
    mesh = gc.rectangle(*slit.bounds)
    flow = gc.solve_stokes(mesh, slit, 1, velocity=held, traction={"left": (1, 0)})
    assert flow((20, 10))[0] == pytest.approx(0.45)
    assert flow.mean() == pytest.approx([0.3, 0], abs=1e-9)
    assert [flow.flux("right"), flow.flux(), flow.flux(True)] == pytest.approx(
        [3.6, 0, 0], abs=1e-9
    )
    assert flow.error((lambda x: (x[1] - 4) * (16 - x[1]) / 80, 0)) < 1e-9
    assert flow.error(lambda x: ((x[1] - 4) * (16 - x[1]) / 80, 1)) == pytest.approx(480**0.5)
    with pytest.warns(UserWarning, match="acts nowhere: that wall"):
        gc.solve_stokes(mesh, slit, 1, velocity=held | {"top": (1, 0)}, traction={"left": (1, 0)})


@pytest.mark.parametrize("periodic", [None, False])
def test_a_slice_with_no_pores(periodic):
    result = gc.permeability(gc.trace_regions(np.zeros((8, 8), int)), 1, periodic=periodic)
    assert result.tensor.tolist() == [[0, 0], [0, 0]]
    assert repr(result).endswith("[[0  0]\n [0  0]]")


def test_a_coupled_source_is_searched_only_once():
    """Kohlrausch's temperature in a ring between two cooled electrodes."""
    shapes = {"ring": gc.Circle((0, 0), 0.02), "pin": gc.Circle((0.005, 0), 0.005)}
    regions = gc.Regions(shapes, "case")
    mesh = gc.rectangle((-0.025, 0.025), (-0.025, 0.025))
    volts = gc.solve_adaptive(mesh, regions, 1e6, dirichlet={"pin": 0.1, "case": 0})
    counts = []

    def joule(x):
        counts.append(x[0].size)
        return 1e6 * (volts.grad(x) ** 2).sum(axis=0)

    heat = gc.solve_adaptive(mesh, regions, 20, joule, dirichlet={"pin": 0, "case": 0})
    v = volts((-0.007, 0))
    assert heat((-0.007, 0)) == pytest.approx(1e6 * v * (0.1 - v) / 40, rel=1e-4)
    assert sum(counts) < 1e6


def test_a_mesh_that_has_lost_its_quadrilaterals(tmp_path):
    points = [(x, y, 0.0) for y in (0, 1) for x in (0, 0.75, 1)]
    cells = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]])]
    tags = {name: [[1], [1, 1]] for name in ("gmsh:physical", "gmsh:geometrical")}
    meshio.write(tmp_path / "a.msh", meshio.Mesh(points, cells, cell_data=tags), "gmsh22")
    with pytest.warns(UserWarning, match="vertices that no cell uses"):
        gc.solve_modes(skfem.Mesh.load(tmp_path / "a.msh"), None, 1, count=1, tol=1e-2)


def test_a_small_digital_disc_has_no_corner():
    y, x = np.indices((31, 31)) - 15
    hole = gc.trace_regions(x**2 + y**2 <= 25)
    data = {"plane": "stress", "traction": {"left": (-1, 0), "right": (1, 0)}, "focus": True}
    plate = gc.solve_elasticity(gc.rectangle(*hole.bounds), hole, (0, gc.Elastic(1, 0.3)), **data)
    assert plate.peak()[0] == pytest.approx(4.08, rel=0.01)  # as for the disc of that area


MANY = np.linspace(1, 2, 10**5)
ABSORBING = {"dirichlet": {"left": 0}, "robin": {"right": (-1e5j, 0)}}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gc.solve_heat(SQUARE, DISC, (3, 1), 1, MANY, 1.0), "limit is 10,000"),
        (lambda: gc.solve_modes(SQUARE, DISC, (3, 1), wavevector=[MANY, MANY]), "limit is 10,000"),
        (lambda: gc.solve_modes(UNIT, None, 1.0, count=2, near=1e10), "above about 8e.08 modes"),
        (lambda: gc.solve_modes(SQUARE, DISC, (3, 1), tol=1e-16), "beyond double precision"),
        (lambda: gc.permeability(DISC, "background", tol=1e-30), "beyond double precision"),
        (
            lambda: gc.solve_adaptive(UNIT, None, 1, 1, reaction=-1e10, **ABSORBING),
            "Waves as short",
        ),
        (lambda: gc.solve_heat(UNIT, None, 1, 1, [1], **ABSORBING), "h must be real"),
    ],
)
def test_absurd_input_is_refused_at_once(call, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            call()
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()
