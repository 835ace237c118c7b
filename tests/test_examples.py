"""Every example runs, and its result is checked against something independent."""

import re
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import skfem
from scipy.constants import epsilon_0, mu_0
from scipy.optimize import brentq
from shapely import box

from skfem_gcife import Circle, Regions, read_regions, rectangle, solve_adaptive, solve_diffusion

from problems import basis_of
from problems.solids import heated_layers
from problems.waves import rod_in_water


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(name, **options):
    return import_module(name).main(**options)


def drawn(name):
    return Path(f"results/{name}.png").stat().st_size > 10_000


def test_every_example_has_a_test():
    here = Path(__file__)
    tested = set(re.findall(r'run\("(\w+)"', here.read_text()))
    assert tested == {path.stem for path in (here.parents[1] / "examples").glob("*.py")}


def test_paper_table_2():
    errors, printed = run("paper_table_2"), import_module("paper_table_2").PRINTED
    assert len(errors) == 20
    for (degree, n), error in errors.items():
        assert error == pytest.approx(printed[n][degree - 1], rel=0.01)
    assert drawn("paper_table_2") and "u" in meshio.read("results/projection.vtu").point_data


def test_paper_table_1():
    table = run("paper_table_1")
    assert [table[m][0][0] for m in (1, 2, 3, 4)] == pytest.approx(
        [254.03, 9007.8, 5.9322e5, 1.2213e8], rel=1e-4
    )
    assert all(row[2][0] < 1.001 and not row[2][1] for row in table.values())
    assert all(table[m][1][0] > 1.5 and table[m][1][1] for m in (9, 10))
    assert not any(table[m][1][1] for m in range(1, 6))


def test_pictures():
    run("paper_conditioning")
    run("cut_cell_functions")
    assert len(run("mesh_limits")) == 3
    assert all(map(drawn, ("paper_conditioning", "cut_cell_functions", "mesh_limits")))


def test_own_form():
    assert run("own_form", n=16) / run("own_form", n=32) > 2**4.5


def test_penalty_by_hand():
    expected = solve_diffusion(basis_of(32, 5, Circle((0, 0), 0.6)), 1.0)((0, 0))
    assert run("penalty_by_hand") == pytest.approx(expected, abs=1e-6)


def test_heated_inclusion():
    assert run("heated_inclusion") == pytest.approx(5 * 0.8 * 0.35 * np.sin(np.pi / 5), abs=1e-10)
    assert drawn("heated_inclusion")


def test_coins_in_rows_conduct_a_little_better_than_by_maxwells_formula():
    conductivity, fraction = run("coins", tol=1e-2)
    assert 1 < conductivity / (1 + 2 * fraction / (11 / 9 - fraction)) < 1.1
    assert drawn("coins")


def test_polycrystal():
    # Each grain's tensor is its own dual, so the plate's two conductivities multiply to 4 * 1.
    assert np.prod(run("polycrystal", count=10)) == pytest.approx(4, rel=2e-4)


def test_gmsh_part():
    heat = run("gmsh_part", tol=3e-2)
    assert sum(heat) == pytest.approx(0, abs=1e-7)
    assert heat == pytest.approx(run("gmsh_part", tol=3e-3), rel=1e-3)


def test_micrograph():
    tensor, fraction = run("micrograph", tol=1e-2)
    values = np.linalg.eigvalsh(tensor)
    assert 1 / (1 - 0.95 * fraction) < values[0] < values[1] < 1 + 19 * fraction
    assert tensor[0, 1] > 0 and drawn("micrograph")


def test_nonlinear_by_kirchhoffs_transform():
    def conducted(skin):
        return 2 * np.pi * 1e-4 * (870**2 - skin**2) / np.log(2)

    skin = brentq(lambda u: conducted(u) - 0.2 * np.pi * 5e-8 * (u**4 - 290**4), 290, 870)
    assert run("nonlinear") == pytest.approx(conducted(skin), rel=1e-6)


def test_switched_heater_keeps_its_heat_when_insulated():
    wire, slab = np.array(run("switched_heater", h=0)) - 20
    area = np.pi * 0.002**2
    assert 3.6e6 * area * wire + 2e6 * (8e-4 - area) * slab == pytest.approx(40 * 180, rel=1e-6)
    assert drawn("switched_heater")


def test_phononic_gap_lies_between_the_bands_that_ngsolve_gives():
    bottom, top = (2 * np.pi * np.array(run("phononic_gap", steps=1))) ** 2
    assert 3.642216 <= bottom < top / 2 and top <= 21.95832 * (1 + 1e-4)
    assert drawn("phononic_gap")


@pytest.mark.slow
def test_ensemble_on_a_local_cluster(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1] / "examples"))
    ensemble = import_module("ensemble")
    serial = [ensemble.conductivity(ensemble.packing(seed)) for seed in range(2)]
    assert run("ensemble", samples=2) == pytest.approx(serial, rel=1e-12)


@pytest.mark.slow
def test_convergence():
    assert (np.diff(np.log10(run("convergence"))) < -0.9).all()


@pytest.mark.slow
def test_circle_sweep():
    for sweep in run("circle_sweep", steps=16):
        assert (sweep.max(axis=0) < 2 * np.median(sweep, axis=0)).all()


def test_cooling_composite():
    heat = run("cooling_composite", tol=3e-2)
    # At first the edge draws heat as from a half space, before the inclusions matter much.
    assert 1 + 9 * np.pi * 0.15**2 - heat[0] == pytest.approx(2 * np.sqrt(0.05 / np.pi), rel=0.05)
    assert (np.diff(heat) < 0).all()


def test_pulse_scattering():
    energies = run("pulse_scattering", degree=3, frames=3)
    assert np.ptp(energies) < 1e-11 * energies[0]
    assert energies[0] == pytest.approx(2 * np.sqrt(np.pi / 2) / 0.1, rel=0.01)
    frames = [entry.get("file") for entry in ElementTree.parse("results/pulse.pvd").iter("DataSet")]
    assert [list(meshio.read(f"results/{name}").point_data) for name in frames] == [["u"]] * 4


def test_stable_time_step():
    uncut, steps = run("stable_time_step", degree=2)
    assert steps.min() > 0.3 * uncut


def test_thermal_bridge():
    """The heat flow is that of NGSolve, on a fitted and graded mesh."""
    heat, temperatures = run("thermal_bridge")
    assert heat == pytest.approx(9.491448, rel=2e-6) and drawn("thermal_bridge")
    assert temperatures == pytest.approx(import_module("thermal_bridge").PUBLISHED, abs=0.05)


def test_microstrip():
    """In air, the odd mode is one strip beside a grounded wall, here with its own mesh."""
    (diagonal, mutual), (_, other) = run("microstrip", board=1.0)
    strip, grounded = (
        Regions({"strip": box(0.1, 0.2, 0.4, 0.235)}),
        ("left", "right", "top", "bottom"),
    )
    volts = dict.fromkeys(grounded, 0) | {"strip": 1}
    half = solve_adaptive(
        rectangle((0, 2), (0, 2), triangles=True), strip, epsilon_0, dirichlet=volts
    )
    assert diagonal - mutual == pytest.approx(1e12 * half.flux("strip"), rel=1e-5)
    assert diagonal == pytest.approx(other, rel=1e-5) and drawn("microstrip")


def test_motor_without_steel_against_images_in_its_casing():
    potential, (nodes, weights) = run("drawn_motor", steel=1), np.polynomial.legendre.leggauss(12)
    y = 12 + 4 * nodes
    width = np.sqrt(49**2 - y**2) - 33
    coil = 33 + np.outer(nodes + 1, width) / 2 + 1j * y
    share = np.outer(weights, weights * width) / (2 * weights @ width)
    z, expected = 10 + 25j, 0
    for sign, wire in ((1, coil), (1, -coil.conj()), (-1, coil.conj()), (-1, -coil)):
        green = np.log(np.abs((60**2 - z * wire.conj()) / (60 * (z - wire)))) / (2 * np.pi)
        expected += sign * 300 * mu_0 * (share * green).sum()
    assert potential((0.01, 0.025)) == pytest.approx(expected, rel=1e-3) and drawn("drawn_motor")


def test_the_motor_has_the_torque_of_the_stress_in_its_gap():
    (field,) = run("motor", angles=(60,))
    ring = np.exp(2j * np.pi * np.arange(2000) / 2000)
    along_x, along_y = field.flux_density([0.0205 * ring.real, 0.0205 * ring.imag])
    polar = (along_x + 1j * along_y) / ring
    expected = 2 * np.pi * 0.0205**2 * np.mean(polar.real * polar.imag) / mu_0
    assert field.torque(["rotor", "magnet"]) == pytest.approx(expected, rel=1e-2) and drawn("motor")


def test_the_scattered_wave_obeys_the_optical_theorem():
    wave = run("scattered_wave", omega=5)
    forward = -np.sqrt(8 * np.pi / 5) * (1j**0.5 * wave.far_field(0)).real
    assert wave.scattering == pytest.approx(forward, rel=1e-5) and drawn("scattered_wave")


def test_composite_stiffness_lies_between_the_bounds_of_voigt_and_reuss():
    result = run("composite_stiffness", size=24, tol=1e-2)
    shares = np.array([result.fractions[name] for name in ("carbide", "aluminium")])
    shear = np.array([410 / 2.34, 70 / 2.66])
    assert 1 / (shares @ (1 / shear)) < result.tensor[2, 2] < shares @ shear
    assert drawn("composite_stiffness")


def test_coated_fibre_in_a_wide_matrix_against_lame():
    materials = import_module("coated_fibre").MATERIALS
    layers = [materials[name] for name in ("carbide", "carbon", "titanium")]
    young, poisson, expansion = np.array([(m.young, m.poisson, m.expansion) for m in layers]).T
    known = heated_layers(
        None, (0, 0), (70, 73), young / (2 + 2 * poisson), poisson, expansion, "stress"
    )
    expected = -800 * known.stress["layer 0"](np.ones(2))
    assert run("coated_fibre", half_width=5000).stress((1, 1)) == pytest.approx(expected, abs=0.2)
    assert drawn("coated_fibre")


def test_porous_flow_dissipates_the_work_of_its_load():
    result = run("porous_flow", size=32)
    dissipated = result.solutions[0].energy() / 64**2
    assert result.tensor[0, 0] == pytest.approx(dissipated, rel=1e-2) and dissipated > 0
    assert drawn("porous_flow")


def test_band_diagram():
    gap = run("band_diagram", steps=1, count=2)
    assert gap == pytest.approx((0.280661732928, 0.417162514514), rel=1e-4) and drawn(
        "band_diagram"
    )


def test_bus_bar_loses_more_by_the_square_of_a_low_frequency():
    slow, fast = run("bus_bar", frequencies=(2, 4)) * 5.8e7 * 0.06 * 0.02 - 1
    assert fast / slow == pytest.approx(4, rel=1e-2) and drawn("bus_bar")


def test_torsion_against_the_warping_function():
    """Saint-Venant's warping bounds the constant from the other side than Prandtl's function."""
    constant, _ = run("torsion")
    section = read_regions(Path(__file__).parents[1] / "examples/section.dxf", by="face")
    twist = dict.fromkeys([0, "background"], lambda x, n: (x[1] - 15) * n[0] - x[0] * n[1])
    mesh = rectangle((-42, 42), (-2, 42))
    beta = {0: 0, 1: 1, "background": 0}
    warping = solve_adaptive(mesh, section, beta, dirichlet=None, neumann=twist)
    polar = skfem.Functional(lambda w: w.beta * (w.x[0] ** 2 + (w.x[1] - 15) ** 2))
    assert constant == pytest.approx(polar.assemble(warping.basis) - warping.energy(), rel=1e-5)
    assert drawn("torsion")


def test_flow_past_cylinder_has_the_published_drag_and_lift():
    drag, lift = run("flow_past_cylinder")
    assert drag == pytest.approx(5.57953523, abs=1e-3)
    assert lift == pytest.approx(0.01061895, rel=0.02) and drawn("flow_past_cylinder")


def test_elastic_cylinder_against_its_series():
    example = import_module("elastic_cylinder")
    radius, angle = np.meshgrid([1.001, 1.5, 1.89], np.linspace(0, 2 * np.pi, 40))
    expected = rod_in_water(
        example.OMEGA, example.DENSITY, example.LAME, example.SHEAR, radius, angle
    )
    pressure = run("elastic_cylinder")(radius * [np.cos(angle), np.sin(angle)])
    assert np.abs(pressure - expected).max() < 1e-4 and drawn("elastic_cylinder")


def test_relaxing_drop_at_the_rate_of_linear_theory():
    rate, change_of_area = run("relaxing_drop", height=0.02, end=2)
    assert rate == pytest.approx(1, abs=3e-3)
    assert change_of_area < 1e-5 and drawn("relaxing_drop")


def test_hidden_inclusion_is_recovered():
    expected = import_module("hidden_inclusion").TRUTH
    assert run("hidden_inclusion") == pytest.approx(expected, abs=1e-3)
    assert drawn("hidden_inclusion")


def test_stiffest_hole_is_an_ellipse_of_even_stress():
    assert run("stiffest_hole") == pytest.approx((2, 3), rel=0.015) and drawn("stiffest_hole")
