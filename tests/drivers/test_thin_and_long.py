"""Thin gaps, slender bodies, and times that are very short or very long."""

import numpy as np
import pytest

import skfem_gcife as gc

SQUARE = gc.rectangle((-1, 1), (-1, 1))
CHANNEL = {"top": (0, 0), "bottom": (0, 0), "left": (None, 0), "right": (None, 0)}


@pytest.mark.parametrize(("e", "clearance"), [(0.9, 1e-3), (0.5, 3e-4), (0.9, 9e-5)])
def test_a_journal_bearing_carries_sommerfelds_load(e, clearance):
    radius = 0.9 - clearance
    shapes = {"oil": gc.Circle((0, 0), 0.9), "shaft": gc.Circle((e * clearance, 0), radius)}
    velocity = {"bush": (0, 0), "shaft": lambda x: (-x[1], x[0] - e * clearance)}
    flow = gc.solve_stokes(SQUARE, gc.Regions(shapes, "bush"), 1.0, velocity=velocity)
    load = 12 * np.pi * radius**3 * e / (clearance**2 * (2 + e * e) * np.sqrt(1 - e * e))
    assert abs(flow.force("shaft")[1]) == pytest.approx(load, rel=clearance)


@pytest.mark.parametrize("width", [1e-4, 1e-6])
def test_a_fracture_follows_the_cubic_law(width):
    """Each of its two legs widens twofold, which leaves 3 / 8 of the resistance."""
    sides = [[0, 0.45, 1, 1, 0.45, 0], [0.3, 0.5, 0.3, 0.3 + width, 0.5 + 2 * width, 0.3 + width]]
    result = gc.permeability(gc.Polygon(sides), "inclusion", ((0, 1), (0, 1)))
    lengths = np.array([0.45, 0.55])
    resistance = 3 / 8 * 12 / width**3 * (lengths * (1 + (0.2 / lengths) ** 2) ** 2).sum()
    assert result.tensor[0, 0] * resistance == pytest.approx(1, rel=1e-4 + 2 * width)


def test_a_long_channel():
    mesh = gc.rectangle((0, 1e4), (0, 1))
    flow = gc.solve_stokes(mesh, None, 1.0, velocity=CHANNEL, traction={"left": (1e4, 0)})
    assert flow((5e3, 0.5))[0] == pytest.approx(1 / 8, rel=1e-6)
    assert [flow.flux("left"), flow.flux("right")] == pytest.approx([-1 / 12, 1 / 12], rel=1e-6)


@pytest.mark.parametrize("triangles", [False, True])
def test_a_slender_cantilever_sinks_as_timoshenko_says(triangles):
    mesh = gc.rectangle((0, 1e4), (-0.5, 0.5), triangles=triangles)
    data = {"displacement": {"left": (0, 0)}, "traction": {"right": (0, -1)}}
    beam = gc.solve_elasticity(mesh, None, gc.Elastic(1, 0.0), plane="stress", **data)
    assert beam((1e4, 0))[1] == pytest.approx(-4e12 - 2.4e4, rel=1e-6)


@pytest.mark.parametrize("triangles", [False, True])
def test_narrow_supports_take_few_cells(triangles):
    patches = {"p": ((0, 0), (1e-3, 0)), "q": ((4 - 1e-3, 0), (4, 0))}
    mesh = gc.rectangle((0, 4), (0, 1), patches=patches, triangles=triangles)
    data = {"displacement": {"p": (0, 0), "q": (None, 0)}, "tol": 1e-2, "max_cells": 2000}
    beam = gc.solve_elasticity(mesh, None, gc.Elastic(1, 0.3), (0, -1), plane="stress", **data)
    assert [beam.force("p")[1], beam.force("q")[1]] == pytest.approx([2, 2], rel=1e-3)


def test_a_common_pressure_changes_no_flow():
    mesh = gc.rectangle((0, 4e-4), (0, 1e-4))
    post = gc.Regions({"post": gc.Circle((1e-4, 5e-5), 2e-5)})

    def flow(ambient):
        ends = {"left": (ambient + 1e-3, 0), "right": (-ambient, 0)}
        return gc.solve_stokes(mesh, post, 1e-3, velocity=CHANNEL | {"post": (0, 0)}, traction=ends)

    plain, deep = flow(0), flow(3e7)
    assert deep.flux("right") == pytest.approx(plain.flux("right"), rel=1e-5, abs=0)
    assert deep.force("post")[0] == pytest.approx(plain.force("post")[0], rel=1e-3, abs=0)
    assert deep.force("top")[1] == pytest.approx(-3e7 * 4e-4)
    assert deep.pressure((3e-4, 2e-5)) - 3e7 == pytest.approx(
        plain.pressure((3e-4, 2e-5)), rel=1e-3
    )


@pytest.mark.parametrize(("size", "time"), [(1e-6, 1), (1e-5, 3600)])
def test_an_insulated_chip_keeps_its_heat(size, time):
    mesh = gc.rectangle((0, size), (0, size))
    via = gc.Circle((size / 2, size / 2), size / 5)
    data = {"initial": gc.Piecewise(400, 300), "dirichlet": None}
    (late,) = gc.solve_heat(mesh, via, (400, 150), (3.4e6, 1.6e6), [time], **data)
    capacities = np.array([3.4e6 * np.pi / 25, 1.6e6 * (1 - np.pi / 25)])
    assert late.mean() == pytest.approx(np.average([400, 300], weights=capacities), rel=1e-9)


def test_the_first_moment_of_a_quench():
    mesh = gc.rectangle((0, 1), (0, 1))
    (early,) = gc.solve_heat(mesh, None, 1, 1, [1e-7], initial=1, dirichlet={"left": 0})
    assert -early.flux("left") == pytest.approx((np.pi * 1e-7) ** -0.5, rel=1e-5)
