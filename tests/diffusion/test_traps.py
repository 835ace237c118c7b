"""Ordinary ways of stating a problem give the right number, or a word that names the cause."""

import re

import numpy as np
import pytest
import shapely
from shapely import box

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    Line,
    Polygon,
    Regions,
    ToleranceWarning,
    effective_conductivity,
    rectangle,
    resolve,
    solve_adaptive,
    solve_diffusion,
)

from problems import PLATE, Cells

CELL = (0, 1), (0, 1)
DISC = Circle((0.5, 0.5), 0.2)


def plate(x=(0, 1), y=(0, 1), **options):
    return rectangle(x, y, triangles=Cells.triangles, **options)


def test_robin_alone_warns_and_both_cures_work():
    wall = plate(), Line((0, 0.5), (1, 0)), (0.04, 1)
    air = {"bottom": (1 / 0.13, 20), "top": (1 / 0.04, 0)}
    with pytest.warns(UserWarning, match="dirichlet=None.*dirichlet=0") as caught:
        by_default = solve_adaptive(*wall, robin=air)
    assert len(caught) == 1 and caught[0].filename == __file__
    held = solve_adaptive(*wall, robin=air, dirichlet=0)
    assert by_default.flux("bottom") == pytest.approx(held.flux("bottom"), rel=1e-12)
    insulated = solve_adaptive(*wall, robin=air, dirichlet=None)
    assert insulated.flux("bottom") == pytest.approx(20 / 13.17, rel=1e-10)


def test_the_default_is_silent_if_no_wall_is_left_over():
    air = dict.fromkeys(("left", "right", "bottom", "top"), (1, 5))
    assert solve_adaptive(plate(), None, 1, robin=air).mean() == pytest.approx(5)


@pytest.mark.parametrize("others", [None, {"top": (1e-9, 0)}])
def test_a_pad_against_a_wall_acts_there(others, cells):
    """The flux is that of NGSolve, with that stretch of the wall held."""
    body = Regions({"pad": box(0.31, 1, 0.69, 1.1)}, "body")
    solution = solve_adaptive(plate(), body, 1, dirichlet={"bottom": 0, "pad": 1}, robin=others)
    assert solution.flux("pad") == pytest.approx(0.845038, rel=2e-6)
    assert solution.flux("pad") == pytest.approx(-solution.flux(), rel=1e-9)


def test_a_pad_takes_a_resistance_and_may_float(cells):
    body = Regions({"pad": box(-1, 1, 2, 1.1)}, "body")
    solution = solve_adaptive(plate(), body, 2, dirichlet={"bottom": 0, "pad": 1}, resistance=1.5)
    assert solution.flux("pad") == pytest.approx(0.5, rel=1e-10)
    solution = solve_adaptive(plate(), body, 2, dirichlet={"bottom": 0}, floating={"pad": 3})
    assert solution((0.3, 1)) == pytest.approx(1.5, rel=1e-10)


def test_a_void_against_a_wall_cools_it(cells):
    body, beta = Regions({"water": box(-1, 1, 2, 1.1)}, "body"), {"water": 0, "body": 1}
    solution = solve_adaptive(plate(), body, beta, dirichlet={"bottom": 1}, robin={"water": (3, 0)})
    assert solution.flux("water") == pytest.approx(-0.75, rel=1e-10)


@pytest.mark.parametrize(
    "shapes, cause",
    [
        ({"wire": Circle((0.5, 0.5), 0.1), "sleeve": DISC}, "later shapes cover"),
        ({"wire": box(0.3, 1.001, 0.6, 1.1), "sleeve": DISC}, "no area in the mesh"),
        ({"wire": box(0.3, -0.1, 0.6, 0), "sleeve": DISC}, "dirichlet leaves free"),
    ],
)
def test_an_electrode_that_touches_nothing_is_refused(shapes, cause):
    with pytest.raises(ValueError, match=f"dirichlet.'wire'. acts nowhere.*{cause}"):
        solve_adaptive(
            plate(),
            Regions(shapes),
            {"sleeve": 2, "background": 1},
            dirichlet={"wire": 1, "bottom": 0},
        )


TWO = {"a": DISC, "b": Circle((0.15, 0.15), 0.1)}


@pytest.mark.parametrize(
    "shapes, beta, data, cause",
    [
        ({"a": DISC, "b": Circle((0.5, 0.5), 0.3)}, 2, {}, "Later shapes cover all of 'a'"),
        (TWO, 2, {"resistance": {("a", "b"): 1, ("a", "c"): 1}}, r"\('a', 'b'\) acts nowhere"),
        (TWO, 2, {"resistance": {("a", "a"): 1}}, r"\('a', 'a'\) acts nowhere"),
        (TWO, 0, {"source": {"a": 1}}, "source in 'a' acts nowhere"),
        ({"a": Circle((5, 5), 1)}, 2, {"source": {"a": 1}}, "source in 'a' acts nowhere"),
        ({"a": Circle((5, 5), 1)}, 0, {"robin": {"a": (1, 0)}}, "touches no material"),
        ({"a": box(-1, 0.8, 2, 2)}, 0, {"neumann": {"top": 1}}, "voids or electrodes cover it"),
        ({"a": [DISC, box(0.4, 1, 0.6, 2)]}, 1, {"floating": {"a": 0}}, "also lies against a wall"),
    ],
)
def test_input_that_acts_nowhere_is_reported_once(shapes, beta, data, cause):
    betas = {"a": beta, "b": 3, "c": 1}
    with pytest.warns(UserWarning, match=cause) as caught:
        solve_adaptive(plate(), Regions(shapes, "c"), betas, dirichlet=PLATE, tol=1e-2, **data)
    assert len(caught) == 1


def test_a_table_of_all_resistances_may_hold_idle_pairs():
    table = {("a", "b"): 1, ("a", "c"): 1, ("b", "c"): 1}
    problem = plate(), Regions(TWO, "c"), {"a": 2, "b": 3, "c": 1}
    fluxes = [
        solve_adaptive(*problem, dirichlet=PLATE, resistance=r).flux("right") for r in (table, 1)
    ]
    assert fluxes[0] == pytest.approx(fluxes[1], rel=1e-12)


def test_resistance_between_grains_of_one_name(cells):
    grains = Regions({"g": [box(0, 0, 0.43, 1), box(0.43, 0, 1, 1)]}, "none")
    problem = plate(), grains, {"g": 1, "none": 1}
    with pytest.warns(UserWarning, match="resistance acts nowhere.*Shapes of one name merge"):
        solve_adaptive(*problem, resistance=1.0, dirichlet=PLATE)
    solution = solve_adaptive(*problem, resistance={("g", "g"): 1.0}, dirichlet=PLATE)
    assert solution.flux("right") == pytest.approx(0.5, rel=1e-10)
    assert solution.mean("g") == pytest.approx(0.25 + 0.57 * 0.5, rel=1e-10)


def test_grains_of_one_name_are_as_grains_of_many():
    seeds = shapely.multipoints(np.random.default_rng(1).uniform(0, 1, (4, 2)))
    grains = shapely.voronoi_polygons(seeds, extend_to=box(-1, -1, 2, 2)).geoms
    pore = ("pore", Circle((0.4, 0.5), 0.1))
    one = Regions([*(("g", grain) for grain in grains), pore])
    many = Regions([*enumerate(grains), pore])
    beta = dict.fromkeys([*many.names, "g"], 2) | {"pore": 0}
    fluxes = [
        solve_adaptive(plate(), regions, beta, dirichlet=PLATE, resistance=r).flux("right")
        for regions, r in ((one, {("g", "g"): 0.1}), (many, 0.1))
    ]
    assert fluxes[0] == pytest.approx(fluxes[1], rel=2e-6)

    element = ElementQuadGCIFE(3, one, beta, resistance={("g", "g"): 0.1})
    basis = GCIFEBasis(resolve(plate(), element), element)
    assert solve_diffusion(basis, dirichlet=PLATE).flux("right") == pytest.approx(
        fluxes[0], rel=1e-3
    )


def test_a_grain_stays_whole_across_the_edge_of_a_periodic_cell():
    grains = Regions({"g": [box(-0.2, 0, 0.3, 1), box(0.3, 0, 0.8, 1)]})
    result = effective_conductivity(grains, (1, 1), CELL, resistance={("g", "g"): 0.5})
    assert result.tensor == pytest.approx(np.diag([0.5, 1]), abs=1e-9)


@pytest.mark.parametrize("low", [-1, -0.1])
def test_an_oversize_layer_in_a_periodic_cell_is_reported(low):
    beta = {"layer": 10, "rest": 1}
    with pytest.warns(UserWarning, match="'layer' reach beyond opposite sides.*not 40.0%"):
        effective_conductivity(Regions({"layer": box(-1, low, 2, 0.4)}, "rest"), beta, CELL)
    cut = effective_conductivity(Regions({"layer": box(-1, 0, 2, 0.4)}, "rest"), beta, CELL)
    assert cut.tensor[0, 0] == pytest.approx(4.6, rel=1e-10)


@pytest.mark.parametrize("step", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("kind", ["dirichlet", "function", "robin", "electrode"])
def test_an_offset_costs_no_digits(step, kind, cells):
    cold, warm = 293.15, 293.15 + step
    layers = {"foam": box(0.033, -1, 0.071, 1)} | (
        {"lid": box(0.1, -1, 1, 1)} if kind == "electrode" else {}
    )
    data = {
        "dirichlet": {"dirichlet": {"left": cold, "right": warm}},
        "function": {"dirichlet": {"left": lambda x: cold + 0 * x[0], "right": warm}},
        "robin": {"dirichlet": {"left": cold}, "robin": {"right": (2, warm)}},
        "electrode": {"dirichlet": {"left": cold, "lid": warm}},
    }[kind]
    wall = plate((0, 0.1), (0, 0.1)), Regions(layers, "cu"), {"foam": 0.004, "cu": 400}
    solution = solve_adaptive(*wall, **data)
    expected = (warm - cold) * 0.1 / (9.5 + 0.062 / 400 + 0.5 * (kind == "robin"))
    assert -solution.flux("left") == pytest.approx(expected, rel=1e-7, abs=0)
    assert solution.grad((0.05, 0.05))[0] == pytest.approx(expected / 4e-4, rel=1e-7, abs=0)
    through_basis = solution.basis.interpolator(solution.coefficients)((0.01, 0.05))
    assert [solution((0.01, 0.05)), through_basis] == pytest.approx([cold, cold], abs=1e-6)


def wire_on(substrate, shift=(0, 0), size=1e-6):
    x, y = shift
    wire = box(x + 0.43 * size, y + 0.41 * size, x + 0.53 * size, y + 0.51 * size)
    regions = Regions({"oxide": substrate, "wire": wire}, "air")
    mesh, held = plate((x, x + size), (y, y + size)), {"wire": 1, "bottom": 0}
    return solve_adaptive(mesh, regions, {"oxide": 3.9, "air": 1}, dirichlet=held).flux("wire")


@pytest.mark.slow
def test_it_does_not_matter_how_far_a_shape_reaches(cells):
    top = 0.41 * 1e-6
    expected = wire_on(box(0, 0, 1e-6, top))
    far_away = [box(-1e-6, -1e-6, 2e-6, top), Circle((50, 50), 1), box(7, 7, 8, 8)]
    for substrate in (box(-1, -1, 1, top), box(-1e4, -1e3, 1e3, top), far_away):
        assert wire_on(substrate) == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("flipped", [False, True])
def test_a_huge_disc_is_as_good_as_a_line(flipped):
    def flux(ground):
        regions = Regions({"ground": ground, "pile": box(0.43, 0.2, 0.53, 0.6)})
        beta = {"ground": 4, "pile": 100, "background": 1}
        return solve_adaptive(plate(), regions, beta, dirichlet=PLATE).flux("right")

    disc = Circle((0.5, 0.41 + 1e7), 1e7).flipped() if flipped else Circle((0.5, 0.41 - 1e7), 1e7)
    assert flux(disc) == pytest.approx(flux(Line((0, 0.41), (-1, 0))), rel=2e-6)


def test_a_far_reaching_wedge_keeps_its_slanted_sides():
    def flux(reach):
        wedge = Polygon(np.array([[0, 1, 0.25], [0, 0.5, 1]]) * reach + [[0.375], [0.25]])
        return solve_adaptive(plate(), wedge, (10, 1), dirichlet=PLATE).flux("right")

    assert flux(2.0**30) == pytest.approx(flux(4), rel=2e-6)


def test_survey_coordinates_do_not_matter(cells):
    x, y = 512_345.0, 6_123_456.0
    computed = wire_on(box(x - 50, y - 50, x + 150, y + 0.41 * 100), (x, y), 100)
    assert computed == pytest.approx(wire_on(box(-50, -50, 150, 0.41 * 100), size=100), rel=2e-6)


def advice_in(warning):
    tol, degree = re.search(
        r"tol=(\S+) with degree=(\d+) is in reach", str(warning.message)
    ).groups()
    return {"tol": float(tol), "degree": int(degree)}


CHESSBOARD = Regions({"a": [box(-1, -1, 0.5, 0.5), box(0.5, 0.5, 2, 2)]}), (1e3, 1)


@pytest.mark.parametrize(
    "materials, data, cause",
    [
        ((None, 1), {"dirichlet": {"left": 0, "top": 1}}, r"held values jump there, by 1\b"),
        ((None, 1), {"dirichlet": lambda x: 2.0 * (x[0] > 0.37)}, r"jump there, by 2\b"),
        (CHESSBOARD, {"dirichlet": PLATE}, "so singular at that corner"),
        pytest.param(
            (DISC, (9, 1)),
            {"dirichlet": PLATE, "tol": 1e-15},
            "Round-off ran out: refining",
            marks=pytest.mark.slow,
        ),
        (
            (box(0.2, 0.2, 0.6, 0.7), (9, 1)),
            {"dirichlet": PLATE, "max_cells": 200},
            "cells ran out",
        ),
    ],
)
def test_a_shortfall_names_its_cause_and_its_advice_works(materials, data, cause):
    with pytest.warns(ToleranceWarning, match=cause) as caught:
        solve_adaptive(plate(), *materials, **{"tol": 1e-3} | data)
    assert "contrast" not in str(caught[0].message)
    if "in reach" in str(caught[0].message):
        advice = advice_in(caught[0])
        assert solve_adaptive(plate(), *materials, **data | advice).estimate() < advice["tol"]


def test_a_bad_transfer_coefficient_is_quoted_where_it_is():
    air = {"top": (2, 0), "right": (-1 + 1j, 0)}
    with pytest.raises(ValueError, match=r"is -1\+1j at \(1, "):
        solve_adaptive(plate(), None, 1, dirichlet={"left": 1}, robin=air)


def test_one_material_and_a_bare_polygon(cells):
    assert solve_adaptive(plate(), None, 3, dirichlet=PLATE).flux("right") == pytest.approx(3)
    tensor = solve_adaptive(plate(), None, np.diag([2, 5]), dirichlet=PLATE)
    assert tensor.flux("right") == pytest.approx(2)
    square = solve_adaptive(plate(), box(0.25, 0.25, 0.75, 0.75), (10, 1), dirichlet=PLATE)
    assert square.flux("right") == pytest.approx((31 / 13) ** 0.5, rel=1e-6)
    with pytest.raises(ValueError, match="With no interface, beta is one value"):
        solve_adaptive(plate(), None, (1, 2))


def test_one_set_of_dicts_serves_a_stack_of_slices():
    problem = plate(), Regions({"fibre": DISC}, "resin")
    beta = {"fibre": 5, "resin": 1, "pore": 0}
    data = {"source": {"fibre": 2, "pore": 1}, "resistance": {("pore", "resin"): 1}}
    assert solve_adaptive(*problem, beta, **data).flux() == pytest.approx(-2 * np.pi * 0.04)
    with pytest.raises(ValueError, match=r"'fiber'.* lacks 'fibre'"):
        solve_adaptive(*problem, {"fiber": 5, "resin": 1})
    with pytest.raises(ValueError, match="source names 'fiber'"):
        solve_adaptive(*problem, beta, {"fiber": 1})
    with pytest.raises(ValueError, match="resistance has the key"):
        solve_adaptive(*problem, beta, resistance={("fiber", "resin"): 1})
