"""Effective stiffness and permeability. The lattices' values are NGSolve's, on fitted meshes."""

import pickle

import numpy as np
import pytest
from shapely import Polygon, box

from skfem_gcife import Circle, Elastic, Regions, effective_stiffness, permeability, trace_regions

from sweeps.identities import check

CELL, SOLID = ((0, 1), (0, 1)), Elastic(1, 0.3, 1e-2)
CENTRES = [(0.13, 0.31), *(pytest.param(c, marks=pytest.mark.slow) for c in ((0.5, 0.5), (0, 0)))]


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize(
    "materials, expected",
    [
        ((Elastic(10, 0.3), Elastic(1, 0.3)), (3.013391373949, 0.994063297847, 0.742975909850)),
        ((0, Elastic(1, 0.3)), (0.344686586286, 0.065679238968, 0.037814653925)),
        ((Elastic(10, 0.4999), Elastic(1, 0.4999)), (3031.96174843, 3029.54424990, 0.6592488085)),
    ],
)
def test_stiffness_of_lattices(centre, materials, expected):
    disc = Circle(centre, (0.5 / np.pi) ** 0.5)
    tensor = effective_stiffness(disc, materials, CELL, plane="strain", tol=1e-8).tensor
    assert tensor[[0, 0, 2], [0, 1, 2]] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("centre", CENTRES)
@pytest.mark.parametrize(
    "fraction, expected", [(0.1, 4.027114522e-2), (0.5, 1.877764591e-3), (0.7, 7.39691468e-5)]
)
def test_permeability_of_lattices(centre, fraction, expected):
    result = permeability(Circle(centre, (fraction / np.pi) ** 0.5), "background", CELL, tol=1e-7)
    assert result.tensor / expected == pytest.approx(np.eye(2), abs=1e-7)


@pytest.mark.parametrize("seed", [2, 3, 4, 6, 16, 17, 18, 25, 26, 29])
def test_the_identities_of_hill_and_levin(seed):
    miss, warned = check(seed)
    assert miss < 1 and not warned


def test_layers_in_an_oblong_cell():
    """Along the layers strains are equal, and across them stresses are."""
    layers = Regions({"a": box(0, 0, 3, 0.25)}, "b")
    materials = {"a": Elastic(8, 0, 1.0), "b": Elastic(2, 0, 5.0)}
    result = effective_stiffness(layers, materials, ((0, 3), (0, 1)), plane="stress")
    assert result.tensor == pytest.approx(np.diag([3.5, 32 / 13, 16 / 13]), abs=1e-9)
    assert result.expansion == pytest.approx([9.5 / 3.5, 4, 0], abs=1e-9)
    assert "3.5000" in repr(pickle.loads(pickle.dumps(result)))


STRIP = Regions({"a": [box(0, 0.2, 1, 0.5), Circle((0.9, 0.8), 0.15)]}, "b")


def test_loose_parts_carry_no_load():
    strip = effective_stiffness(STRIP, {"a": SOLID, "b": 0}, CELL, plane="stress")
    assert strip.tensor == pytest.approx(np.diag([0.3, 0, 0]), abs=1e-10)
    assert np.isnan(strip.expansion).all()
    board = trace_regions(np.kron(np.eye(2, dtype=int), np.ones((4, 4), dtype=int)))
    for sample in board, trace_regions(np.zeros((4, 4), dtype=int)):
        loose = effective_stiffness(sample, {0: 0, 1: SOLID}, plane="stress", periodic=True)
        assert not loose.tensor.any()


def test_closed_pores_carry_nothing():
    slit = permeability(STRIP, "a", CELL)
    assert slit.tensor == pytest.approx(np.diag([0.3**3 / 12, 0]), abs=1e-12)
    assert slit.solutions[0]((0.9, 0.8)) == pytest.approx([0, 0], abs=1e-8)
    assert not permeability(Circle((0.5, 0.5), 0.5), "background", CELL).tensor.any()
    assert not permeability(trace_regions(np.zeros((4, 4), dtype=int)), 1).tensor.any()


def test_a_slanted_channel():
    corners = [(0, 0), (0.3, 0), (1, 0.7), (1, 1)], [(0, 0.7), (0.3, 1), (0, 1)]
    result = permeability(Regions({"a": list(map(Polygon, corners))}), "a", CELL)
    width = 0.3 / np.sqrt(2)
    assert result.tensor == pytest.approx(np.full((2, 2), 0.3 * width**2 / 24), rel=1e-8)


def test_a_fluid_that_is_misspelt_or_alone_is_refused():
    with pytest.raises(ValueError, match="fluid is 'water', but the regions are 'a', 'b'"):
        permeability(STRIP, "water", CELL)
    with pytest.raises(ValueError, match="infinite"):
        permeability(trace_regions(np.ones((4, 4), dtype=int)), 1)
