"""What holds little of the energy: small holes, tips, skins, and bodies in a large box."""

import pickle

import numpy as np
import pytest
from scipy import special
from scipy.constants import mu_0

import skfem_gcife as gc

from problems import PLATE
from sweeps import peaks

SQUARE = gc.rectangle((-1, 1), (-1, 1))
PULL = {"top": (0, 1), "bottom": (0, -1)}


def pulled(hole, traction=PULL, **options):
    materials = 0, gc.Elastic(1, 0.3)
    return gc.solve_elasticity(
        SQUARE, hole, materials, plane="stress", traction=traction, **options
    )


@pytest.mark.parametrize("seed", [*range(15), 285])
def test_a_peak_is_right_or_its_warning_names_a_cure(seed):
    assert peaks.trial(seed)[0] < 0.01


@pytest.mark.parametrize(("radius", "tol"), [(3e-3, 1e-3), (3e-4, 1e-3), (2e-5, 1e-3)])
def test_a_small_hole_has_three_times_the_stress(radius, tol):
    assert pulled(gc.Circle((0.13, 0.21), radius), tol=tol).peak()[0] == pytest.approx(3, rel=0.01)


def test_a_hole_in_a_bent_plate_needs_the_focus():
    bending = dict.fromkeys(PULL, lambda x, n: (0 * x[0], x[0] * n[1]))
    hole = gc.Regions({"hole": gc.Circle((0.63, 0.21), 1e-4)}, "plate")
    with pytest.warns(RuntimeWarning, match=r"near \(0\.6.*focus=\['plate'\]"):
        pickle.loads(pickle.dumps(pulled(hole, bending))).peak()
    for focus in "hole", ["plate"]:
        assert pulled(hole, bending, focus=focus).peak()[0] == pytest.approx(3 * 0.63, rel=2e-3)


def test_a_loose_tolerance_gives_a_warning_and_the_focus_mends_it():
    hole = gc.Circle((0.13, 0.21), 3e-3)
    with pytest.warns(RuntimeWarning, match="may be off by over 1%"):
        pulled(hole, tol=3e-2).peak()
    assert pulled(hole, tol=1e-2, focus=0).peak()[0] == pytest.approx(3, rel=3e-3)


@pytest.mark.parametrize("tol", [1e-3, 0.3])
def test_the_corners_of_a_small_hole_are_infinite(tol):
    square = gc.Polygon(np.array([[0, 1, 1, 0], [0, 0, 1, 1]]) * 3e-4 + [[0.13], [0.21]])
    for focus in None, 0:
        with pytest.warns(RuntimeWarning, match="true peak is infinite"):
            pulled(square, tol=tol, focus=focus).peak()


def test_the_convex_corners_of_a_body_have_a_finite_peak():
    """In a twisted equilateral triangle of height 1, the slope is greatest mid-side: 1 / 2."""
    triangle = gc.Polygon([[-(3**-0.5), 3**-0.5, 0], [-0.4, -0.4, 0.6]])
    section = gc.Regions({"steel": triangle}, "air")
    twist = gc.solve_adaptive(SQUARE, section, 1, 2, dirichlet={"air": 0}, focus="steel")
    assert twist.peak()[0] == pytest.approx(0.5, rel=1e-3)


def test_the_focus_holds_in_a_shielded_region():
    """Along a held channel, a field falls as exp(-pi x)."""
    mesh = gc.rectangle((0, 6), (0, 1))
    probe = gc.Regions({"probe": gc.Circle((4, 0.5), 0.2)})
    walls = dict.fromkeys(("top", "bottom", "right"), 0) | {"left": lambda x: np.sin(np.pi * x[1])}
    exact = np.pi * np.cosh(2 * np.pi) / np.sinh(6 * np.pi)

    def error(**options):
        field = gc.solve_adaptive(mesh, probe, 1, dirichlet=walls, tol=1e-3, degree=1, **options)
        return abs(field.grad((4, 0.5))[0] / exact + 1)

    assert error(focus="probe") < 2e-3 < error() / 5


def test_every_driver_takes_a_focus():
    disc = gc.Regions({"dot": gc.Circle((0.31, 0.42), 1e-4)})
    hole = {"dot": 0, "background": 1}
    cell = gc.effective_conductivity(disc, hole, ((0, 1), (0, 1)), tol=1e-2, focus="dot")
    assert cell.solutions[0].peak()[0] == pytest.approx(2, rel=3e-3)
    plates = gc.conductance_matrix(SQUARE, disc, hole, ["left", "right"], focus="dot")
    assert plates.solutions[0].peak()[0] == pytest.approx(1, rel=3e-3)
    (late,) = gc.solve_heat(SQUARE, disc, hole, 1, [30], dirichlet=PLATE, focus="dot")
    assert late.peak()[0] == pytest.approx(1, rel=3e-3)
    modes = gc.solve_modes(SQUARE, disc, hole, count=1, dirichlet={"left": 0}, focus="dot")
    slope = np.pi / 4 * np.cos(np.pi / 4 * 1.31) / 2**0.5
    assert modes.solutions[0].peak()[0] == pytest.approx(2 * slope, rel=3e-3)


def test_a_bad_focus_is_refused():
    regions = gc.Regions({"far": gc.Circle((5, 5), 1)})
    for focus, cause in ("disc", "no region 'disc'"), ("far", "no material in it or beside it"):
        with pytest.raises(ValueError, match=cause):
            gc.solve_adaptive(SQUARE, regions, 1, 1, focus=focus)


@pytest.mark.parametrize(("frequency", "tol"), [(5e3, 1e-2), (5e4, 1e-2), (1e5, 1e-3), (1e6, 1e-3)])
def test_a_flat_potential_does_not_hide_the_skin(frequency, tol):
    """Kelvin's impedance of a copper rod in a duct."""
    radius, duct, sigma, omega = 0.02, 0.1, 5.8e7, 2 * np.pi * frequency
    regions = gc.Regions({"air": gc.Circle((0, 0), duct), "rod": gc.Circle((0, 0), radius)}, "duct")
    ka = radius * np.sqrt(1j * omega * mu_0 * sigma)
    exact = ka * special.ive(0, ka) / special.ive(1, ka) / (2 * np.pi * radius**2 * sigma)
    exact += 1j * omega * mu_0 * np.log(duct / radius) / (2 * np.pi)
    data = {"reaction": {"rod": 1j * omega * sigma}, "dirichlet": {"duct": 0}, "tol": tol}
    mesh = gc.rectangle((-0.12, 0.12), (-0.12, 0.12))
    field = gc.solve_adaptive(mesh, regions, 1 / mu_0, {"rod": sigma}, **data)
    assert -1 / field.flux("duct") == pytest.approx(exact, rel=tol**2)
    assert (-1 / field.flux("duct")).real == pytest.approx(exact.real, rel=tol)


@pytest.mark.parametrize("half", [2, 20])
def test_an_applied_field_does_not_hide_a_body(half):
    """The torque on an iron ellipse, from its demagnetising factors. The field that the body causes
    is right to six times tol.
    """
    angle = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    ring = np.array([np.cos(angle), np.sin(angle)])
    rotor = gc.Ellipse((0, 0), (0.02, 0.01), np.pi / 6)
    mesh = gc.rectangle((-half, half), (-half, half))
    field = gc.solve_adaptive(mesh, rotor, (1e-3 / mu_0, 1 / mu_0), dirichlet=lambda x: 0.1 * x[1])
    slope = field.grad(0.025 * ring)
    stress = -(ring[0] * slope[1] - ring[1] * slope[0]) * (ring * slope).sum(axis=0)
    assert 2 * np.pi * 0.025**2 / mu_0 * stress.mean() == pytest.approx(-3.23302, rel=6e-3)


def wires(gap):
    x = 0.3 + gap / 2
    return gc.Regions({"a": gc.Circle((-x, 0), 0.3), "b": gc.Circle((x, 0), 0.3)})


@pytest.mark.parametrize("gap", [0, 1e-11])
def test_terminals_that_touch_are_warned_of(gap):
    with pytest.warns(gc.ToleranceWarning, match="touch"):
        gc.conductance_matrix(SQUARE, wires(gap), 1.0, ["a", "b"])


def test_a_terminal_that_touches_a_held_wall_is_warned_of():
    wire = gc.Regions({"wire": gc.Circle((0.1, -0.7), 0.3)})
    with pytest.warns(gc.ToleranceWarning):
        gc.conductance_matrix(SQUARE, wire, 1.0, ["wire", "bottom"])


def test_terminals_that_nearly_touch_are_right():
    result = gc.conductance_matrix(SQUARE, wires(1e-8), 1.0, ["a", "b"])
    assert result.tensor[0, 0] == pytest.approx(np.pi * (0.3 / 1e-8) ** 0.5, rel=2e-4)
