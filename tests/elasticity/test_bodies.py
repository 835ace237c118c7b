"""How bodies and flows are held and loaded, and what their results tell."""

import pickle

import numpy as np
import pytest
import skfem
from shapely import box
from skfem.helpers import ddot, sym_grad

from skfem_gcife import (
    Circle,
    Elastic,
    Regions,
    rectangle,
    solve_adaptive,
    solve_elasticity,
    solve_stokes,
)

from problems.files import read_with_vtk

MESH, SOLID = rectangle((0, 1), (0, 1)), Elastic(2, 0.25, 1e-2)
PULL = {"left": (-1, 0), "right": (1, 0)}
NO_SLIP = dict.fromkeys(("left", "right", "bottom", "top"), (0, 0))
HINGED = Regions({"a": [box(-1, -1, 0.43, 0.43), box(0.43, 0.43, 2, 2)]}), (SOLID, 0)


def solve(regions=None, materials=SOLID, *load, plane="stress", **options):
    return solve_elasticity(MESH, regions, materials, *load, plane=plane, **options)


def test_a_free_body_has_no_mean_motion():
    sheared = solve(traction=PULL | {"top": (0, 1), "bottom": (0, -1)})
    assert sheared((1, 0.75)) == pytest.approx([0.5 * 0.375, 0.25 * 0.375])
    sliding = solve(displacement={"left": (0, None)}, traction={"right": (1, 0)})
    assert sliding((1, 1)) == pytest.approx([0.5, -0.0625])
    assert sliding.force("left") == pytest.approx([-1, 0], abs=1e-12)


@pytest.mark.parametrize(
    "body, options, cause",
    [
        ((), {"traction": {"right": (1, 0)}}, r"the body.* net force \(1, 0\)"),
        ((), {"traction": {"right": (0, 2), "left": (0, -2)}}, "net moment 2"),
        ((None, SOLID, (0, -3)), {"displacement": {"left": (0, None)}}, r"net force \(0, -3\)"),
        (
            (None, SOLID, (0, -3)),
            {"displacement": {"left": (None, 0), "top": (0, None)}},
            r"net moment -1.5 about \(\S+, 1\)",
        ),
        (
            HINGED,
            {"displacement": {"left": (0, 0)}, "traction": {"right": (1, 0)}},
            r"hangs on a point.* net force \(0.57, 0\)",
        ),
    ],
)
def test_loads_that_do_not_balance_are_refused(body, options, cause):
    with pytest.raises(ValueError, match=cause):
        solve(*body, **options)


def test_a_point_passes_no_force():
    parted = solve(*HINGED, displacement={"left": (0, 0), "right": (1, 0)})
    assert parted.force("right") == pytest.approx([0, 0], abs=1e-10)
    assert parted((0.5, 0.5)) == pytest.approx([1, 0]) and np.isnan(parted((0.2, 0.8))).all()


def test_a_patch_of_traction():
    patch = {"top": (0, lambda x: -1.0 * (np.abs(x[0] - 0.37) < 0.004))}
    punched = solve(displacement={"bottom": (0, 0)}, traction=patch, tol=3e-2)
    assert punched.force("bottom") == pytest.approx([0, 0.008], abs=1e-9)


@pytest.mark.parametrize("poisson", [0.25, 0.4999])
def test_expansion_that_is_free_or_held(poisson):
    material, point = Elastic(2, poisson, 1e-2), (1, 0.7)
    free = solve(Circle((0.5, 0.5), 0.3), (material, material), temperature=3.0)
    assert free(point) == pytest.approx([0.015, 0.006]) and free.energy() < 1e-20
    long = solve(None, material, temperature=3.0, plane="strain")
    assert long.von_mises(point) == pytest.approx(0.06) and long.energy() == pytest.approx(0.0018)
    held = solve(None, material, temperature=3.0, plane="strain", displacement=NO_SLIP)
    pressure = 0.06 / (1 - 2 * poisson)
    assert held.stress(point) / pressure == pytest.approx(-np.eye(2), abs=1e-9)


def test_a_temperature_from_another_mesh():
    """In a disc with even heating, the hoop stress at the rim is E alpha T(0) / 2."""
    disc = Regions({"disc": Circle((0.5, 0.5), 0.4)}, "air")
    other = rectangle((0, 1.1), (-0.2, 1), triangles=True)
    heat = solve_adaptive(other, disc, 1.0, 25.0, dirichlet={"air": 0})
    warm = solve(disc, (SOLID, 0), temperature=heat, tol=1e-4)
    assert warm.stress((0.9, 0.5)) == pytest.approx(np.diag([0, 0.01]), abs=1e-6)
    assert pickle.loads(pickle.dumps(warm)).von_mises((0.5, 0.5)) == pytest.approx(0.005, rel=1e-4)


def test_a_narrow_hot_spot_is_found():
    """In a wide plate, the stress at the middle of a round hot spot is -E alpha T / 2."""
    spot = np.array([0.4137, 0.5521])
    warm = solve(temperature=lambda x: np.exp(-((x.T - spot).T ** 2).sum(0) / 0.004**2), tol=3e-2)
    assert warm.stress(spot) == pytest.approx(-0.01 * np.eye(2), abs=5e-4)


def test_a_functional_sees_the_field():
    hole = solve(Circle((0.5, 0.5), 0.2), (0, Elastic(2, 0)), traction=PULL)
    form = skfem.Functional(lambda w: 2 * ddot(sym_grad(w.u), sym_grad(w.u)))
    assert form.assemble(hole.basis, u=hole.interpolate()) == pytest.approx(hole.energy(), rel=1e-6)


def test_files_and_plots(tmp_path):
    pulled = solve(Circle((0.5, 0.5), 0.2), (SOLID, SOLID), traction=PULL, plane="strain")
    pulled.save(tmp_path / "a.vtu")
    data = read_with_vtk(tmp_path / "a.vtu").GetPointData()
    assert data.GetArray("stress").GetTuple(5) == pytest.approx([1, 0, 0.25, 0, 0, 0], abs=1e-8)
    assert data.GetArray("displacement").GetNumberOfComponents() == 3
    axes = pulled.plot(magnify=2)
    assert axes.dataLim.width == pytest.approx(1 + 2 * (1 - 0.25**2) / 2)


def test_a_heavy_drop_rests_on_the_walls():
    drop = Regions({"drop": Circle((0.5, 0.4), 0.2)})
    flow = solve_stokes(MESH, drop, (1e6, 1), {"drop": (0, -1)}, velocity=NO_SLIP, tol=1e-2)
    assert sum(map(flow.force, NO_SLIP)) == pytest.approx([0, 0.04 * np.pi], abs=1e-7)
    speed = -flow((0.5, 0.4))[1]
    assert flow.energy() == pytest.approx(speed * 0.04 * np.pi, rel=1e-3)
    # A solid that moves so meets the same drag.
    solid = solve_stokes(MESH, drop, 1, velocity=NO_SLIP | {"drop": (0, -speed)}, tol=1e-2)
    assert solid.force("drop") == pytest.approx([0, -0.04 * np.pi], abs=1e-4)
    assert solid.plot().patches


def test_an_enclosed_fluid_at_rest_has_no_mean_pressure():
    rest = solve_stokes(MESH, None, 1e-3, (0, -10), velocity=NO_SLIP)
    assert rest.pressure((0.3, 0.25)) == pytest.approx(2.5)
    assert rest((0.3, 0.25)) == pytest.approx([0, 0], abs=1e-9)


def test_a_net_inflow_is_refused():
    with pytest.raises(ValueError, match=r"net inflow 0\.166667"):
        solve_stokes(MESH, None, 1, velocity=NO_SLIP | {"left": (lambda x: x[1] * (1 - x[1]), 0)})


DISC = Regions({"disc": Circle((0.5, 0.5), 0.2)})


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: Elastic(-1, 0.3), "young must be"),
        (lambda: Elastic(1, 0.5), "poisson must be"),
        (lambda: Elastic(1, 0.3, np.nan), "expansion must be"),
        (lambda: solve(None, 5.0), "must be Elastic"),
        (lambda: solve(None, np.diag([1, -1, 1])), "positive definite"),
        (lambda: solve(plane=None), "plane must be"),
        (lambda: solve(degree=1), "degree must be"),
        (lambda: solve(None, SOLID, 1.0), "load must be a pair"),
        (lambda: solve(None, SOLID, (1j, 0)), "load must be real"),
        (lambda: solve(None, 0), "only voids"),
        (lambda: solve(DISC, {"disk": SOLID, "background": SOLID}), "lacks 'disc'"),
        (lambda: solve(traction={"left": (None, 1)}), "must be a pair"),
        (lambda: solve(displacement={"west": (0, 0)}), "no boundary named 'west'"),
        (lambda: solve(DISC, (SOLID, SOLID), traction={"disc": (1, 0)}), "is no void"),
        (lambda: solve(displacement={"left": (0, None)}, traction=PULL), "share edges"),
        (lambda: solve(*HINGED[:1], (0, SOLID), displacement={"a": (0, 0), "b": (0, 0)}), "'b'"),
        (lambda: solve_stokes(MESH, None, -1), "viscosity"),
    ],
)
def test_bad_input_is_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_temperature_with_no_effect_is_warned_of():
    with pytest.warns(UserWarning, match="no material expands"):
        solve(None, Elastic(1, 0.3), temperature=5.0)
