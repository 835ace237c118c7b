"""What a magnetic result offers, and the input that is refused."""

import pickle
from pathlib import Path

import meshio
import numpy as np
import pytest
from shapely import box

from skfem_gcife import (
    Circle,
    Line,
    Magnetic,
    Regions,
    read_regions,
    rectangle,
    shape_gradient,
    solve_magnetic,
)

from problems.machines import steel

SHAPES = {"iron": Circle((0, 0), 0.01), "wire": Circle((0.02, 0), 0.002)}
REGIONS = Regions(SHAPES, "air")
MESH = rectangle((-0.1, 0.1), (-0.1, 0.1))
HALF = rectangle((0, 0.1), (-0.1, 0.1))
COPPER = Magnetic(conductivity=5.8e7)


@pytest.fixture(scope="module")
def field():
    magnet = Magnetic(2, lambda x: 1e-3 * np.array([1 + x[1], 0 * x[0]]))
    return solve_magnetic(None, REGIONS, {"iron": magnet}, {"wire": 100}, tol=1e-2)


def test_a_result_pickles_with_its_forces(field):
    copy = pickle.loads(pickle.dumps(field))
    points = [[0, 0.03, 7], [0, 0, 1]]
    assert np.array_equal(copy.flux_density(points), field.flux_density(points))
    assert copy.force("iron") == pytest.approx(field.force("iron"), rel=1e-9)
    assert repr(copy) == repr(field) and repr(field).startswith("<MagneticField on")


def test_a_result_is_drawn_and_saved(field, tmp_path):
    assert field.plot(window=((-0.1, 0.1), (-0.05, 0.05))).get_xlim() == (-0.1, 0.1)
    assert field.plot(quantity="J").collections[0].norm.vmax == pytest.approx(100 / np.pi / 4e-6)
    field.save(tmp_path / "field.vtu")
    saved = meshio.read(tmp_path / "field.vtu")
    points = saved.points[::50, :2].T
    assert saved.point_data["A"][::50] == pytest.approx(field(points), abs=1e-7)
    assert saved.point_data["B"].shape[1] == 3 and saved.point_data["J"].max() > 0


def test_the_field_is_continuous_at_the_walls_of_the_box(field):
    wall = field.basis.mesh.p[0].max()
    points = [[wall - 1e-9, wall + 1e-9], [0.013, 0.013]]
    assert np.ptp(field(points)) < 1e-4 * np.abs(field(points)).max()
    assert np.ptp(field.flux_density(points), axis=1).max() < 1e-6
    assert field.error(field) < 1e-12 and field.mean("wire") == pytest.approx(field.linkage("wire"))


def test_what_has_no_meaning_is_refused(field):
    with pytest.raises(ValueError, match="background of open space has no bounds"):
        field.force("air")
    with pytest.raises(ValueError, match="There is no region 'Iron'"):
        field.torque(["wire", "Iron"])
    with pytest.raises(ValueError, match="must name a region"):
        field.force(None)
    with pytest.raises(ValueError, match="cannot serve a magnetic field"):
        shape_gradient(field, lambda p: REGIONS, 1.0)
    ring = solve_magnetic(HALF, REGIONS, {}, {"wire": 1}, axisymmetric=True, tol=0.1)
    with pytest.raises(ValueError, match="no torque"):
        ring.torque("wire")


@pytest.mark.parametrize("other", [box(0.01, 0, 0.02, 0.01), box(0.01, 0.01, 0.02, 0.02)])
def test_iron_that_touches_iron_has_no_force_of_its_own(other):
    regions = Regions({"a": box(0, 0, 0.01, 0.01), "b": other, "wire": Circle((-0.01, 0), 0.002)})
    field = solve_magnetic(None, regions, {"a": 10, "b": 5}, {"wire": 10}, tol=1e-2)
    with pytest.raises(ValueError, match=r"'a' touches 'b' at .* no force of its own"):
        field.force("a")
    assert field.force(["a", "b"]) == pytest.approx(-field.force("wire"), rel=1e-3)


def test_a_drawing_in_millimetres_is_scaled_to_metres():
    drawing = read_regions(Path(__file__).parents[2] / "examples/motor.dxf", by="face")
    scaled = drawing.scaled(1e-3)
    assert np.array(scaled.bounds) == pytest.approx(1e-3 * np.array(drawing.bounds))
    areas = [np.array(list(regions.areas().values())) for regions in (scaled, drawing)]
    assert areas[0] == pytest.approx(1e-6 * areas[1], rel=1e-9)


@pytest.mark.parametrize(
    "H, B, cause",
    [
        (
            [100, 200, 150],
            [0.5, 1, 1.5],
            r"does not rise at entry 2: .* \(200, 1\) to \(150, 1.5\)",
        ),
        ([0, 100, 200], [0, 1, 1], "does not rise at entry 2"),
        ([0, 100], [0.3, 1], "does not rise at entry 0"),
        ([100, 200], [1], "equally long"),
        ([100, np.nan], [1, 2], "finite"),
        ([0], [0], "beside the origin"),
        ([0.5, 1, 2], [100, 200, 9000], "Give H first"),
    ],
)
def test_bad_tables_are_refused(H, B, cause):
    with pytest.raises(ValueError, match=cause):
        Magnetic.saturating(H, B)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"materials": {"iron": steel(9)}, "frequency": 50}, "frequency does not combine.*'iron'"),
        ({"materials": {"iron": Magnetic(1, (1, 0))}, "frequency": 50}, "does not combine"),
        ({"materials": {"Iron": 100}}, "materials names 'Iron', but the regions are"),
        ({"materials": {"iron": 0}}, r"materials\['iron'\] must be a positive"),
        ({"materials": {"iron": "steel"}}, "must be a Magnetic"),
        ({"materials": 1000}, "materials must be a dict"),
        ({"currents": {"coil": 1}}, "currents names 'coil', but the regions are"),
        ({"currents": {"wire": 1j}}, "there is no frequency"),
        ({"currents": {"wire": np.inf}}, "finite number"),
        ({"currents": 5}, "currents must be a dict"),
        ({"mesh": rectangle((-0.1, 0.015), (-0.1, 0.1))}, "'wire', which has no area"),
        ({"dirichlet": {"wire": 0}}, "'wire', which has no area"),
        ({"dirichlet": None}, "Nothing fixes the potential"),
        ({"dirichlet": {"iron": 0}, "applied": (1, 0)}, "does not combine with applied"),
        ({"frequency": -1}, "frequency must be"),
        ({"applied": 1}, "applied must be a pair"),
        ({"axisymmetric": True}, "negative radius"),
        ({"axisymmetric": True, "applied": (1, 0)}, "along the axis"),
        ({"mesh": None, "dirichlet": {"iron": 0}}, "Open space has no walls"),
        ({"mesh": None, "currents": {"air": 1}}, "background 'air' fills open space"),
        ({"mesh": None, "interface": Regions({"wire": Line((0, 0), (1, 0))})}, "must be bounded"),
        ({"mesh": None, "interface": Regions({"wire": SHAPES["iron"].flipped()})}, "be bounded"),
        (
            {"mesh": HALF, "axisymmetric": True, "frequency": 1, "currents": {"iron": 1}}
            | {"materials": {"iron": COPPER}},
            "solid conductor on the axis",
        ),
    ],
)
def test_bad_input_is_refused(changes, cause):
    arguments = {"mesh": MESH, "interface": REGIONS, "materials": {}, "currents": {"wire": 1}}
    with pytest.raises((ValueError, TypeError), match=cause):
        solve_magnetic(**arguments | changes)


def test_with_no_cause_there_is_no_field():
    field = solve_magnetic(None, REGIONS, {"iron": steel(9)})
    assert not field.flux_density((0, 0)).any() and not field.force("iron").any()
