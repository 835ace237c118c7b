"""Surface tension."""

import numpy as np
import pytest
from shapely import box

import skfem_gcife as gc
from skfem_gcife import Circle, Regions

from problems import shaped

pytestmark = pytest.mark.usefixtures("cells")
SHUT = dict.fromkeys(("left", "right", "top", "bottom"), (0, 0))


def test_round_drops_rest_under_laplaces_pressure():
    drops = Regions({"oil": Circle((0.1, 0), 0.6), "air": Circle((0, 0.1), 0.25)}, "water")
    tension = {("water", "oil"): 3, ("oil", "air"): 2}
    viscosity = {"oil": 5, "air": 0.1, "water": 1}
    flow = gc.solve_stokes(shaped(8), drops, viscosity, velocity=SHUT, tension=tension)
    x = np.array([[0.9, 0.5, 0], [0, 0, 0.1]])
    assert np.diff(flow.pressure(x)) == pytest.approx([3 / 0.6, 2 / 0.25], rel=1e-6)
    assert np.abs(flow(x)).max() < 1e-6


def test_an_empty_bubble_collapses_and_a_pressure_holds_it():
    """In a free ring from a to b, u = c / r with 2 c (1/a^2 - 1/b^2) = -1/a - 1/b."""
    ring = Regions({"fluid": Circle((0, 0), 0.9), "bubble": Circle((0, 0), 0.3)}, "air")
    viscosity = {"fluid": 1, "bubble": 0, "air": 0}
    flow = gc.solve_stokes(shaped(8), ring, viscosity, tension=1, tol=1e-5)
    assert flow((0.5, 0))[0] == pytest.approx(-1 / (2 * (1 / 0.3 - 1 / 0.9)) / 0.5, rel=1e-6)
    gas = {"bubble": lambda x, n: -(1 / 0.3 + 1 / 0.9) * n}
    held = gc.solve_stokes(shaped(8), ring, viscosity, tension=1, traction=gas)
    assert np.abs(held((0.5, 0))).max() < 1e-6


def test_an_oval_drop_dissipates_the_energy_that_its_surface_loses():
    oval = gc.Ellipse((0.05, 0), (0.6, 0.35), 0.3)
    flow = gc.solve_stokes(shaped(8), oval, (3, 1), velocity=SHUT, tension=2, tol=1e-5)
    t = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    lengths = np.hypot(0.6 * np.sin(t), 0.35 * np.cos(t)) * 2 * np.pi / 400
    outward = (flow(oval(t)) * oval.normal(t)).sum(axis=0)
    assert flow.energy() == pytest.approx(-2 * lengths @ (oval.curvature(t) * outward), rel=1e-6)


def test_a_meniscus_may_end_on_walls_and_on_solids():
    shapes = {"oil": Circle((0, -1), 0.7), "post": box(-0.1, -2, 0.1, 0.2)}
    velocity = SHUT | {"post": (0, 0)}
    flow = gc.solve_stokes(
        shaped(8), Regions(shapes, "water"), (2, 1), velocity=velocity, tension=1
    )
    assert flow.pressure((0.4, -0.8)) - flow.pressure((0.4, 0.5)) == pytest.approx(
        1 / 0.7, rel=1e-5
    )


def test_bad_input():
    square = Regions({"oil": box(-0.3, -0.3, 0.4, 0.4)}, "water")
    for tension, words in ((1, "at the corner"), (-1, "negative"), ({("oil", "watr"): 1}, "pair")):
        with pytest.raises(ValueError, match=words):
            gc.solve_stokes(shaped(4), square, (2, 1), velocity=SHUT, tension=tension)
