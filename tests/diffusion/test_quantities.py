"""Means, energies, peaks and fluxes by region, floating conductors, conductances and tortuosity."""

import pickle

import numpy as np
import pytest
import shapely
from shapely import box

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    Ellipse,
    GCIFEBasis,
    Line,
    Regions,
    ToleranceWarning,
    conductance_matrix,
    effective_conductivity,
    rectangle,
    solve_adaptive,
    solve_diffusion,
)
from skfem_gcife.scheme.system import System

from problems import PLATE, Cells

CENTRE = np.array([0.013, -0.021])
CELL = (0, 1), (0, 1)


def plate(x=(-1, 1), y=(-1, 1)):
    return rectangle(x, y, triangles=Cells.triangles)


def rings(**radii):
    return Regions({name: Circle(CENTRE, radius) for name, radius in radii.items()}, "outside")


def on_circle(radius, count=200):
    angles = np.linspace(0, 2 * np.pi, count)
    return CENTRE[:, None] + radius * np.array([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("resistance", [0, 0.3])
def test_a_heated_core_in_a_sleeve(resistance, cells):
    a, b, inner, outer = 0.4, 0.9, 5, 2
    resisting = {("core", "sleeve"): resistance}
    problem = plate(), rings(sleeve=b, core=a), {"core": inner, "sleeve": outer}, {"core": 1}
    solution = solve_adaptive(*problem, dirichlet={"outside": 7}, resistance=resisting, tol=1e-5)
    power, log = np.pi * a**2, np.log(b / a)
    sleeve, drop = 7 + a**2 / (2 * outer) * log, resistance * a / 2
    assert solution.mean("core") == pytest.approx(sleeve + drop + a**2 / (8 * inner), rel=1e-9)
    assert solution.mean("outside") == pytest.approx(7, rel=1e-12)
    assert solution.energy("core") == pytest.approx(np.pi * a**4 / (8 * inner), rel=1e-6)
    assert solution.energy("sleeve") == pytest.approx(
        power**2 * log / (2 * np.pi * outer), rel=1e-6
    )
    assert solution.energy() == pytest.approx(solution.energy("core") + solution.energy("sleeve"))
    for pair, sign in (
        ("core sleeve", -1),
        ("sleeve core", 1),
        ("outside sleeve", 1),
        ("core outside", 0),
    ):
        assert solution.flux(tuple(pair.split())) == pytest.approx(sign * power, rel=1e-9)

    x = on_circle(a)
    for region, value, beta in (("core", sleeve + drop, inner), ("sleeve", sleeve, outer)):
        assert solution(x, region) == pytest.approx(value, abs=1e-6)
        assert np.hypot(*solution.grad(x, region)) == pytest.approx(a / 2 / beta, rel=1e-3)
        assert solution.peak(region)[0] == pytest.approx(a / 2 / beta, rel=1e-4)
    assert pickle.loads(pickle.dumps(solution)).mean("core") == solution.mean("core")


def test_the_mean_in_a_body_of_revolution_weighs_by_the_radius(cells):
    solution = solve_adaptive(plate((0, 1)), None, 1, 4, dirichlet={"right": 0}, axisymmetric=True)
    assert solution.mean() == pytest.approx(0.5, rel=1e-10)


@pytest.mark.parametrize("height", [0.13, 0.25])
def test_the_flux_between_layers_with_a_jump_in_it(height, cells):
    layers = plate(), Line((0, height), (1, 0)), (3, 1)
    solution = solve_adaptive(*layers, 1, flux_jump=0.5, dirichlet={"bottom": 0})
    assert solution.flux((0, 1)) == pytest.approx(-2 * (1 - height), rel=1e-9)
    assert solution.flux((1, 0)) == pytest.approx(2 * (1 - height) - 1, rel=1e-9)


def test_points_that_are_nearly_on_a_border_count_and_others_do_not():
    solution = solve_adaptive(plate(), rings(disc=0.5), (5, 1), dirichlet=PLATE)
    typed = solution.grad(on_circle(0.5).round(6), "disc")
    assert typed == pytest.approx(solution.grad(on_circle(0.5), "disc"), abs=1e-4)
    with pytest.raises(ValueError, match="neither in that region nor on its border"):
        solution((0.7, 0), "disc")
    with pytest.raises(ValueError, match="There is no region 'disk'"):
        solution.mean("disk")


def cable_and_its_field(centre, radius):
    cable = Regions({"xlpe": Circle(centre, 0.03), "core": Circle(centre, radius)}, "sheath")
    volts = {"core": 1e5, "sheath": 0}
    solution = solve_adaptive(plate((0, 0.07), (0, 0.07)), cable, 2.3, dirichlet=volts, tol=2.5e-5)
    return solution, 1e5 / (radius * np.log(0.03 / radius))


def test_the_peak_field_of_a_cable(cells):
    solution, expected = cable_and_its_field((0.035, 0.035), 0.01)
    value, place = solution.peak()
    assert value == pytest.approx(expected, rel=1e-4)
    assert np.hypot(*(place - 0.035)) == pytest.approx(0.01, rel=1e-6)
    on_core = on_circle(0.01) - CENTRE[:, None] + 0.035
    assert np.hypot(*solution.grad(on_core)) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_peak_errs_by_a_few_times_the_estimate(seed, cells):
    rng = np.random.default_rng(seed)
    solution, expected = cable_and_its_field(rng.uniform(0.031, 0.039, 2), rng.uniform(0.002, 0.02))
    assert solution.peak()[0] == pytest.approx(expected, rel=20 * solution.estimate())


def test_the_peak_beside_an_elliptic_hole_and_its_place(cells):
    a, b = 0.3, 0.6

    def flow(x):
        z, c = x[0] + 1j * x[1], b**2 - a**2
        root = z * np.sqrt(1 + c / z**2)
        return ((z + root) / 2 + (a + b) ** 2 / (2 * (z + root))).real

    solution = solve_adaptive(plate(), Ellipse((0, 0), (a, b)), (0, 1), dirichlet=flow, tol=1e-5)
    value, place = solution.peak()
    assert value == pytest.approx(1 + b / a, rel=1e-4)
    assert np.abs(place) == pytest.approx([0, b], abs=1e-3)


@pytest.mark.parametrize("sides, beta", [(3, 0), (4, 10), (4, 0.5), (8, 100)])
def test_the_peak_at_a_corner_is_called_infinite(sides, beta, cells):
    angles = 0.3 + 2 * np.pi * np.arange(sides) / sides
    polygon = shapely.Polygon(0.5 * np.array([np.cos(angles), np.sin(angles)]).T)
    solution = solve_adaptive(plate(), polygon, (beta, 1), dirichlet=PLATE)
    with pytest.warns(RuntimeWarning, match="true peak is infinite"):
        solution.peak()


def test_harmless_corners_raise_no_alarm(cells):
    layers = Regions(
        {"a": box(-1, -1, 0.1, 1), "b": box(0.1, -1, 1, 0.3), "c": box(0.1, 0.3, 1, 1)}
    )
    beta = {"a": 4, "b": 1, "c": 1, "background": 1}
    value, _ = solve_adaptive(plate(), layers, beta, dirichlet=PLATE).peak()
    assert value == pytest.approx(1 / (1.1 / 4 + 0.9), rel=1e-8)


@pytest.mark.parametrize("charge", [0, 2, 1j])
def test_a_floating_shell(charge, cells):
    cable = rings(air=0.9, shell=0.6, gap=0.5, core=0.2)
    inner, outer = 2 * np.pi * 3 / np.log(0.5 / 0.2), 2 * np.pi / np.log(0.9 / 0.6)
    data = {"dirichlet": {"core": 301, "outside": 300}, "floating": {"shell": charge}}
    solution = solve_adaptive(plate(), cable, {"air": 1, "gap": 3}, **data)
    value = (inner + charge) / (inner + outer)
    assert solution.mean("shell") - 300 == pytest.approx(value, rel=1e-6)
    assert solution.flux("shell") == pytest.approx(charge, abs=1e-9)
    assert solution.flux("core") == pytest.approx(inner * (1 - value), rel=1e-6)


def test_floating_conductors_with_no_ground(cells):
    def solve(charge):
        floating = {"core": 1, "outside": charge}
        return solve_adaptive(
            plate(), rings(air=0.9, core=0.3), 1, dirichlet=None, floating=floating
        )

    solution = solve(-1)
    voltage = solution.mean("core") - solution.mean("outside")
    assert voltage == pytest.approx(np.log(3) / (2 * np.pi), rel=1e-6)
    assert abs(solution.mean()) < 1e-12
    with pytest.raises(ValueError, match=r"floating fluxes.*integrate to 0.5"):
        solve(-0.5)


def test_a_floating_disc_in_a_periodic_cell_is_a_perfect_conductor():
    drops = {("left", "right"): 1, ("bottom", "top"): 0}
    data = {"dirichlet": None, "periodic": drops, "floating": {"disc": 0}}
    basis = GCIFEBasis(plate(), ElementQuadGCIFE(5, rings(disc=0.6), (1, 1)))
    void = effective_conductivity(rings(disc=0.6), (0, 1), ((-1, 1), (-1, 1)), tol=1e-8)
    # By Keller's identity, conductors and voids give reciprocal values.
    assert solve_diffusion(basis, **data).flux("right") * void.tensor[1, 1] == pytest.approx(
        1, rel=1e-6
    )
    with pytest.raises(ValueError, match="runs across periodic sides"):
        solve_adaptive(plate(), Regions({"disc": box(-2, 0, 2, 0.3)}), 1, **data)


@pytest.mark.parametrize(
    "data, cause",
    [
        ({"floating": {"shell": 0}, "dirichlet": {"shell": 1}}, "name one region"),
        ({"floating": {"left": 0}}, "floating names 'left', but the regions are"),
        ({"floating": ["shell"]}, "floating must be a dict"),
        ({"floating": {"shell": 0}}, "cut off from all boundary data"),
        ({"robin": {"shell": (1, 0)}}, "which is no void"),
    ],
)
def test_bad_conditions_on_regions_are_refused(data, cause):
    beta = {"moat": 0, "shell": 1, "outside": 1}
    with pytest.raises(ValueError, match=cause):
        solve_adaptive(plate(), rings(moat=0.6, shell=0.4), beta, **data)


def test_a_cooled_channel(cells):
    a, b, k, h = 0.25, 0.9, 15, 40
    pipe = plate(), rings(steel=b, water=a), {"steel": k, "water": 0}
    solution = solve_adaptive(*pipe, dirichlet={"outside": 90}, robin={"water": (h, 20)})
    heat = 2 * np.pi * 70 / (np.log(b / a) / k + 1 / (h * a))
    assert solution.flux("water") == pytest.approx(-heat, rel=1e-6)
    assert solution.flux(("water", "steel")) == pytest.approx(heat, rel=1e-6)
    assert solution(on_circle(a)) == pytest.approx(20 + heat / (2 * np.pi * a * h), rel=1e-4)


def test_a_flux_on_the_edge_of_a_void_has_its_normal_into_that(cells):
    pipe = plate(), rings(bore=0.4), (0, 2)
    data = {"dirichlet": lambda x: x[0], "neumann": {"bore": lambda x, n: 2 * n[0]}}
    assert solve_adaptive(*pipe, **data, tol=1e-5).error(lambda x: x[0]) < 1e-6


def multipole_matrix(centres, radii, terms=30):
    """Fit series about two wires and in the shield round them, which is the last circle."""
    turn = np.exp(2j * np.pi * np.arange(8 * terms) / (8 * terms))
    z = np.concatenate([c + r * turn for c, r in zip(centres, radii, strict=True)])[:, None]
    powers = np.arange(1, terms + 1)
    series = np.hstack(
        [(radii[k] / (z - centres[k])) ** powers for k in (0, 1)] + [(z / radii[2]) ** powers]
    )
    table = np.hstack(
        [-np.log(np.abs(z - centres[:2])) / (2 * np.pi), z.real**0, series.real, series.imag]
    )
    charges = np.linalg.lstsq(table, np.repeat(np.eye(3), len(turn), axis=0), rcond=None)[0][:2]
    return np.vstack([charges, -charges.sum(axis=0)])


def test_the_capacitance_matrix_of_two_wires(cells, monkeypatch):
    centres, radii = np.array([-0.4 + 0.1j, 0.35 - 0.05j, 0]), [0.15, 0.25, 0.95]
    a, b, air = (Circle((c.real, c.imag), r) for c, r in zip(centres, radii, strict=True))
    systems, build = [], System.__init__
    monkeypatch.setattr(System, "__init__", lambda *args: systems.append(build(*args)))
    cable = Regions({"air": air, "a": a, "b": b}, "shield")
    result = conductance_matrix(plate(), cable, 2.5, ["a", "b", "shield"], tol=1e-8)
    miss = np.abs(result.tensor - 2.5 * multipole_matrix(centres, radii))
    assert (miss < result.errors + 1e-12).all() and result.estimate < 1e-8
    assert len(systems) == len(result.solutions[0].history)
    assert repr(pickle.loads(pickle.dumps(result))).startswith("Conductances of 'a', 'b', 'shield'")


def test_an_eccentric_cable_and_a_plate_between_walls(cells):
    cable = Regions({"air": Circle((0, 0), 0.9), "core": Circle((0.5, 0), 0.3)}, "sheath")
    computed = conductance_matrix(plate(), cable, 1, ["core", "sheath"]).tensor
    capacitance = 2 * np.pi / np.arccosh((0.81 + 0.09 - 0.25) / (2 * 0.9 * 0.3))
    assert computed == pytest.approx(capacitance * np.array([[1, -1], [-1, 1]]), rel=1e-4)
    computed = conductance_matrix(plate((0, 4)), None, 3, ["left", "right"]).tensor
    assert computed == pytest.approx(np.array([[1.5, -1.5], [-1.5, 1.5]]))


def wires_between_planes(distance, **options):
    wires = Regions({"a": Circle((0, 0.5), 0.1), "b": Circle((distance, 0.45), 0.2)})
    mesh = plate((-2, distance + 2), (0, 1))
    return conductance_matrix(mesh, wires, 1, ["a", "b", "bottom", "top"], **options)


def test_a_weak_coupling_is_right_relative_to_itself(cells):
    near, far = (wires_between_planes(distance, tol=1e-4) for distance in (4, 6))
    # Between the planes, only the lowest mode is left at such distances.
    assert far.tensor[0, 1] == pytest.approx(
        near.tensor[0, 1] * np.exp(-2 * np.pi), rel=2e-4, abs=0
    )
    assert -1e-7 < far.tensor[0, 1] < 0 and far.estimate < 1e-4


def test_a_coupling_that_round_off_hides_is_owned_up_to():
    with pytest.warns(ToleranceWarning, match="coupling of 'a' and 'b' is so weak"):
        result = wires_between_planes(14)
    assert result.estimate > 1e-4 and abs(result.tensor[0, 1]) < 10 * result.errors[0, 1]


def test_a_shielded_terminal_has_no_coupling():
    cable = rings(air=0.9, shell=0.6, gap=0.5, core=0.2)
    result = conductance_matrix(plate(), cable, {"air": 1, "gap": 3}, ["core", "shell", "outside"])
    assert result.tensor[0, 2] == 0 and result.estimate < 1e-4
    with pytest.raises(ValueError, match="two or more different names"):
        conductance_matrix(plate(), cable, {"air": 1, "gap": 3}, ["core"])


def test_tortuosity_of_channels():
    beta = {"water": 3, "rock": 0}
    straight = effective_conductivity(Regions({"water": box(0, 0.2, 1, 0.5)}, "rock"), beta, CELL)
    assert straight.tortuosity == pytest.approx([1, np.inf]) and straight.tensor[1, 1] == 0
    slanted = Regions({"water": shapely.Polygon([(0, 0), (1, 1), (1, 1.3), (0, 0.3)])}, "rock")
    assert effective_conductivity(slanted, beta, CELL).tortuosity == pytest.approx([2, 2])


def test_tortuosity_round_a_lattice_of_discs():
    """Perrins, McKenzie and McPhedran (1979) give 3.0802 for conductors at this fraction."""
    discs = Regions({"rock": Circle((0.5, 0.5), (0.5 / np.pi) ** 0.5)}, "water")
    result = effective_conductivity(discs, {"water": 1, "rock": 0}, CELL)
    assert result.tortuosity == pytest.approx([0.5 * 3.0802] * 2, rel=2e-5)
    with pytest.raises(ValueError, match="one conducting material"):
        _ = effective_conductivity(discs, {"water": 1, "rock": 2}, CELL, tol=1e-2).tortuosity


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("pore", [Circle((0.5, 0.5), 0.3), Circle((9, 9), 0.3)])
def test_a_sample_that_does_not_percolate(pore, periodic):
    sample = Regions({"water": pore}, "rock")
    result = effective_conductivity(sample, {"water": 1, "rock": 0}, CELL, periodic=periodic)
    assert not result.tensor.any() and np.isinf(result.tortuosity).all()
    assert "[[0  0]" in repr(result)
