"""Magnetic fields against closed forms, series and published values."""

import numpy as np
import pytest
from scipy.constants import mu_0
from scipy.special import ellipe, ellipk, ive
from shapely import box

from skfem_gcife import Circle, Ellipse, Magnetic, Regions, rectangle, solve_magnetic

from problems import slow
from problems.machines import cogging, gapped_core, reluctivity, steel, team_30
from sweeps import open_space

COPPER = Magnetic(conductivity=5.8e7)
ORIGIN = (0, 0)


def rings(**radii):
    return Regions({name: Circle(ORIGIN, radius) for name, radius in radii.items()}, "outside")


def test_a_wire_in_a_saturating_ring():
    regions = rings(iron=0.02, air=0.01, wire=0.005)
    field = solve_magnetic(None, regions, {"iron": steel()}, {"wire": 200}, tol=1e-5)
    assert field.flux_density((0.015, 0)) == pytest.approx([0, 1.5929782], abs=1e-5)
    assert field((0.01, 0)) - field((0.02, 0)) == pytest.approx(0.015950104, rel=1e-6)
    # The potential of a net current vanishes at a metre.
    assert field([[0, 3], [1, 4]]) == pytest.approx([0, -4e-5 * np.log(5)], abs=1e-11)


def test_a_saturating_core_with_a_gap():
    field = gapped_core(steel())
    assert field.linkage("out") - field.linkage("back") == pytest.approx(0.02887209, rel=1e-6)
    assert field.flux_density((0.0225, 0))[1] == pytest.approx(1.484922, rel=1e-5)


def test_a_table_is_met_at_its_points_and_continued_as_the_vacuum():
    B = np.array([0.5, 1.0, 1.4, 1.7, 2.0])
    H = reluctivity(B) * B
    iron = Magnetic.saturating(H, B)
    mesh = rectangle((0, 1), (0, 1))
    # A uniform current between a held wall and a permeable one makes H fall evenly to 0.
    for at_the_wall, expected in ((H[2], 1.4), (H[4] + 1e5, 2 + 1e5 * mu_0)):
        sheet = Regions({"iron": box(-1, -1, 0.4, 2), "sheet": box(0.6, -1, 0.7, 2)})
        field = solve_magnetic(
            mesh, sheet, {"iron": iron}, {"sheet": at_the_wall}, dirichlet={"left": 0}
        )
        assert field.flux_density((0.2, 0.5)) == pytest.approx([0, -expected], abs=1e-6)


def test_a_wire_and_its_images_in_a_cylinder():
    regions = Regions({"iron": Circle(ORIGIN, 0.01), "wire": Circle((0.02, 0), 0.001)}, "air")
    field = solve_magnetic(None, regions, {"iron": 1000}, {"wire": 100}, tol=1e-4)
    assert field.force("iron") == pytest.approx([0.03326673, 0], abs=3e-8)
    assert field.force("wire") == pytest.approx([-0.03326673, 0], abs=3e-8)
    assert field.torque("wire", centre=(0.02, 1)) == pytest.approx(-0.03326673, rel=1e-6)
    assert np.abs(field.force(["iron", "wire"])).max() < 3e-8


def test_a_speck_of_iron_far_from_a_wire():
    """Its force is a ten-thousandth of its parts, and those are as small beside the wire's."""
    regions = Regions({"speck": Circle(ORIGIN, 1e-4), "wire": Circle((1, 0), 0.01)})
    field = solve_magnetic(None, regions, {"speck": 1000}, {"wire": 100})
    assert field.force("speck")[0] / 2e-11 == pytest.approx(999 / 1001, rel=1e-2)


def test_a_poor_conductor_far_from_a_wire():
    regions = Regions({"rod": Circle(ORIGIN, 1e-3), "wire": Circle((0.5, 0), 0.01)})
    materials = {"rod": Magnetic(conductivity=1)}
    field = solve_magnetic(None, regions, materials, {"wire": 100}, frequency=50)
    expected = np.pi * 1e-12 * (100 * np.pi * 4e-5) ** 2 / 8
    assert field.loss() / expected == pytest.approx(1, rel=1e-4)


def test_the_force_on_a_wire_within_a_shield():
    shapes = [("iron", Circle(ORIGIN, 0.02)), ("air", Circle(ORIGIN, 0.01))]
    regions = Regions([*shapes, ("wire", Circle((0.002, 0), 0.001))], "air")
    field = solve_magnetic(None, regions, {"iron": 1e5}, {"wire": 1e-6}, applied=(1, 0))
    inside = 4e5 / ((1e5 + 1) ** 2 - (1e5 - 1) ** 2 / 4)
    assert field.force("wire")[1] / (1e-6 * inside) == pytest.approx(1, rel=1e-5)


def test_spheres_that_saturate_and_that_are_magnets():
    """In both, ``B + 2 mu_0 H`` is three times the applied field."""
    ball = Circle(ORIGIN, 0.01)
    field = solve_magnetic(None, ball, (steel(), 1), applied=(0, 0.7), axisymmetric=True)
    B = field.flux_density((0.002, 0))[1]
    assert B * (1 + 2 * mu_0 * reluctivity(B)) == pytest.approx(2.1, rel=1e-5)
    field = solve_magnetic(None, ball, (Magnetic(1.05, (0, 1.2)), 1), axisymmetric=True)
    assert field.flux_density(ORIGIN)[1] == pytest.approx(2.4 / 3.05, rel=1e-5)


@pytest.mark.parametrize("width, triangles", [(None, False), (20, False), (2000, True)])
def test_the_torque_on_an_ellipse_however_large_the_air(width, triangles):
    mesh = width and rectangle((-width, width), (-width, width), triangles=triangles)
    rotor = Ellipse(ORIGIN, (0.02, 0.01), np.pi / 6)
    field = solve_magnetic(mesh, rotor, (1000, 1), applied=(0.1, 0))
    assert field.torque(0) == pytest.approx(-3.23302, rel=1e-5)


@pytest.mark.parametrize(
    "frequency, impedance", [(1e5, 0.04155742 + 0.21693932j), (1e6, 0.13530432 + 1.88007211j)]
)
def test_the_proximity_effect(frequency, impedance):
    wires = [Circle((x, 0), 1e-3) for x in (-1.25e-3, 1.25e-3)]
    field = solve_magnetic(None, wires, (COPPER, 1), {0: 1, 1: -1}, frequency=frequency)
    assert field.voltage(0) - field.voltage(1) == pytest.approx(impedance, rel=1e-6)
    assert 2 * field.loss() == pytest.approx(impedance.real, rel=1e-6)


@pytest.mark.parametrize("frequency", [1e-3, 50, 1e5, *slow(1e7)])
def test_the_skin_effect_in_a_rod_within_a_duct(frequency):
    """The skin is from a hundred times the radius down to a thousandth of it."""
    omega = 2 * np.pi * frequency
    k = np.sqrt(1j * omega * mu_0 * 5.8e7)
    inner = k * ive(0, 0.02 * k) / ive(1, 0.02 * k) / (2 * np.pi * 0.02 * 5.8e7)
    expected = inner + 1j * omega * mu_0 * np.log(5) / (2 * np.pi)
    mesh = rectangle((-0.12, 0.12), (-0.12, 0.12))
    options = {"frequency": frequency, "dirichlet": {"outside": 0}}
    field = solve_magnetic(mesh, rings(air=0.1, rod=0.02), {"rod": COPPER}, {"rod": 1}, **options)
    assert 2 * field.loss("rod") == pytest.approx(expected.real, rel=1e-4)
    assert field.voltage("rod").real == pytest.approx(expected.real, rel=1e-4)
    assert field.voltage("rod").imag == pytest.approx(expected.imag, rel=1e-4)


def test_a_conductor_along_the_edges_of_the_mesh():
    """Between a held wall and a permeable one, a slab has Dowell's impedance."""
    omega = 2 * np.pi * 0.1
    k = np.sqrt(1j * omega * mu_0 * 5.8e7)
    expected = k / np.tanh(k * 0.25) / 5.8e7 + 1j * omega * mu_0 * 0.5
    options = {"frequency": 0.1, "dirichlet": {"left": 0}, "tol": 1e-5}
    slab = box(0.5, 0, 0.75, 1)
    field = solve_magnetic(rectangle((0, 1), (0, 1)), slab, (COPPER, 1), {0: 1}, **options)
    assert field.voltage(0) == pytest.approx(expected, rel=1e-8)


def test_a_steady_current_has_ohms_loss_and_voltage():
    field = solve_magnetic(None, Circle(ORIGIN, 0.01), (COPPER, 1), {0: 3})
    resistance = 1 / (5.8e7 * np.pi * 1e-4)
    assert [field.loss(), field.voltage(0)] == pytest.approx([9 * resistance, 3 * resistance])
    assert field.linkage(0) == pytest.approx(6e-7 * (0.25 - np.log(0.01)), rel=1e-6)


def test_a_coaxial_cable_has_no_field_outside():
    regions = rings(jacket=0.03, sheath=0.021, air=0.02, core=0.005)
    field = solve_magnetic(None, regions, {}, {"core": 1, "sheath": -1})
    assert np.abs(field.flux_density([[0.025, 1], [0, 1]])).max() < 1e-5 * 4e-5
    assert field.history[-1].cells < 2000


def test_a_round_magnet_in_a_field():
    magnet = Magnetic(remanence=(1, 0))
    field = solve_magnetic(None, Circle((5, 5), 0.01), (magnet, 1), applied=(0, 0.1))
    assert field.flux_density((5, 5)) == pytest.approx([0.5, 0.1], abs=1e-5)
    assert field.flux_density((6, 5)) == pytest.approx([0.5e-4, 0.1], abs=1e-10)
    assert field.torque(0, centre=(5, 5)) == pytest.approx(0.1 * np.pi * 1e-4 / mu_0, rel=1e-6)
    assert field.peak(0)[0] == pytest.approx(np.hypot(0.5, 0.1), rel=1e-3)


def test_a_halbach_ring_and_one_that_is_magnetised_along_itself():
    def turning_twice(x):
        return np.array([x[0] ** 2 - x[1] ** 2, 2 * x[0] * x[1]]) / (x**2).sum(axis=0)

    def along(x):
        return np.array([-x[1], x[0]]) / np.hypot(*x)

    regions = rings(ring=0.02, bore=0.01)
    field = solve_magnetic(None, regions, {"ring": Magnetic(1, turning_twice)})
    assert field.flux_density((0.002, 0.001)) == pytest.approx([np.log(2), 0], abs=1e-5)
    field = solve_magnetic(None, regions, {"ring": Magnetic(1, along)})
    assert field((0.01, 0)) - field((0.02, 0)) == pytest.approx(0.01, rel=1e-5)


def test_a_brooks_coil():
    coil = box(0.01, -0.005, 0.02, 0.005)
    field = solve_magnetic(None, coil, (1, 1), {0: 1}, axisymmetric=True)
    assert 1e8 * field.linkage(0) == pytest.approx(2.549067, rel=1e-6)
    # From afar it is a dipole, whose moment is the mean area of its turns.
    moment = np.pi * (0.02**3 - 0.01**3) / 0.03
    assert field.flux_density((0, 10))[1] / moment / 2e-10 == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("triangles", [None, False, True])
def test_a_sphere_in_a_uniform_field(triangles):
    mesh = None if triangles is None else rectangle((0, 2), (-2, 2), triangles=triangles)
    options = {"applied": (0, 1), "axisymmetric": True, "tol": 1e-4}
    field = solve_magnetic(mesh, Circle(ORIGIN, 0.01), (100, 1), **options)
    inside = field.flux_density([[0, 0.004], [0, 0.005]])
    assert inside == pytest.approx(np.array([[0, 0], [2.9411765] * 2]), abs=2e-5)


def test_the_force_between_two_loops_and_that_of_a_sphere_on_one():
    def mutual(distance):
        m = 4 * 0.02 / (0.3**2 + distance**2)
        return mu_0 * 0.02**0.5 * ((2 - m) * ellipk(m) - 2 * ellipe(m)) / m**0.5

    loops = {"lower": Circle((0.1, 0), 2e-4), "upper": Circle((0.2, 0.05), 2e-4)}
    currents = {"lower": 10, "upper": 10}
    field = solve_magnetic(None, Regions(loops), {}, currents, axisymmetric=True, tol=1e-4)
    expected = 100 * (mutual(0.05 + 1e-5) - mutual(0.05 - 1e-5)) / 2e-5
    assert field.force("upper") == pytest.approx([0, expected], rel=1e-4)

    shapes = {"ball": Circle(ORIGIN, 0.03), "coil": box(0.04, 0.02, 0.06, 0.04)}
    field = solve_magnetic(None, Regions(shapes), {"ball": 200}, {"coil": 100}, axisymmetric=True)
    assert field.force("ball")[1] == pytest.approx(-field.force("coil")[1], rel=1e-5)
    assert field.force("ball")[1] > 0


def test_eddy_currents_in_a_sphere():
    """Its loss is that of the dipole of Landau and Lifshitz, Electrodynamics, section 59."""
    omega = 2 * np.pi * 1000
    ka = np.sqrt(-1j * omega * mu_0 * 5.8e7) * 0.01
    susceptibility = -1.5 * (1 - 3 / ka**2 + 3 / (ka * np.tan(ka)))
    expected = -omega / 2 * susceptibility.imag * (4 / 3 * np.pi * 1e-6) * 0.1**2 / mu_0
    options = {"frequency": 1000, "applied": (0, 0.1), "axisymmetric": True}
    field = solve_magnetic(None, Circle(ORIGIN, 0.01), (COPPER, 1), **options)
    assert field.loss() == pytest.approx(expected, rel=1e-5)


def test_a_solid_ring_at_a_low_frequency_has_its_steady_resistance():
    options = {"frequency": 1e-2, "axisymmetric": True}
    field = solve_magnetic(None, box(0.01, 0, 0.02, 0.01), (COPPER, 1), {0: 1}, **options)
    resistance = 2 * np.pi / (5.8e7 * 0.01 * np.log(2))
    assert field.voltage(0).real == pytest.approx(resistance, rel=1e-6)
    assert 2 * field.loss() == pytest.approx(resistance, rel=1e-6)


def test_team_problem_30():
    field = team_30()
    assert field.torque(["rotor", "sleeve"]) == pytest.approx(3.825857, rel=5e-4)
    assert field.loss(["rotor", "sleeve"]) == pytest.approx(1455.644, rel=5e-4)
    assert field.torque(["rotor", "sleeve"]) == pytest.approx(3.82695, rel=1e-5)  # by NGSolve


@pytest.mark.parametrize(
    "tol, digits", [(3e-2, 1e-2), pytest.param(1e-3, 5e-4, marks=pytest.mark.slow)]
)
def test_cogging_torque(tol, digits):
    field = cogging(tol=tol)
    assert field.torque(["rotor", "north", "south"]) == pytest.approx(10.035, abs=digits)
    assert field.torque("stator") == pytest.approx(-10.035, abs=digits)


def test_half_of_a_symmetric_model_has_half_the_force():
    """The iron then touches a wall, where the mask of its force is free."""
    shapes = {"iron": box(0, -0.01, 0.02, 0.01), "coil": box(-0.02, -0.005, -0.002, 0.005)}
    arguments = Regions(shapes), {"iron": 500}, {"coil": 100}
    whole = solve_magnetic(rectangle((-1, 1), (-1, 1)), *arguments)
    walls = dict.fromkeys(["left", "right", "top"], 0)
    half = solve_magnetic(rectangle((-1, 1), (0, 1)), *arguments[:2], {"coil": 50}, dirichlet=walls)
    assert half.force("iron")[0] == pytest.approx(whole.force("iron")[0] / 2, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_identities_on_polygons_in_open_space(seed):
    assert (open_space.trial(seed) < 1e-4).all()
