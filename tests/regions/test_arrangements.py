"""Which material lies where, for shapes that are open, overlap or all but coincide."""

import numpy as np
import pytest
import shapely

from skfem_gcife import Arc, Circle, Line, Outline, Regions, Segment, resolve
from skfem_gcife.regions import labelling

from problems import basis_of, square
from sweeps.arrangements import AREA_ERROR, area_error
from sweeps.keller import areas_of, check

# In these two, a corner lies at about the snapping distance from a side.
NEAR_MISSES = 410, 2909


def areas_on(mesh, regions):
    basis = basis_of(resolve(mesh, regions), 1, regions, intorder=10)
    return areas_of(basis, len(regions.names))


def cap(radius, distance):
    """Return the area of the part of a disc beyond a line at `distance` from its centre."""
    return radius**2 * np.arccos(distance / radius) - distance * np.sqrt(radius**2 - distance**2)


@pytest.mark.parametrize("layer", [Line((0, 0), (1, 0)), Segment((-1, 0), (1, 0))])
def test_a_shape_may_pass_beyond_the_end_of_an_open_curve(layer):
    """The disc meets the line again far outside the plate, where the layer's curve has ended."""
    regions = Regions({"disc": Circle((3.1, 0), 3), "layer": layer})
    below = np.sqrt(8) / 2 + 4.5 * np.arcsin(1 / 3) - 2.1
    assert areas_on(square(7), regions) == pytest.approx([below, 2, 2 - below], abs=1e-9)


def test_a_disc_that_touches_the_walls_under_a_segment():
    regions = Regions({"disc": Circle((0, 0), 1), "layer": Segment((-1, 0.1), (1, 0.3))})
    below = np.pi - cap(1, 0.2 / np.sqrt(1.01))
    assert areas_on(square(7), regions) == pytest.approx([below, 1.6, 2.4 - below], abs=1e-9)


@pytest.mark.parametrize("sense", [1, -1])
def test_an_arc_whose_tangents_cross_outside_the_domain(sense):
    arc = Arc((0.75, 0), 0.5, (np.pi / 3, 5 * np.pi / 3)[::sense])
    inside = np.pi / 4 - cap(0.5, 0.25)
    expected = [inside, 4 - inside][::sense]
    assert areas_on(square(7), Regions({"a": arc})) == pytest.approx(expected, abs=1e-9)


def test_a_layer_may_end_under_another():
    regions = Regions({"left": Segment((0.1, -1), (0.1, 0.5)), "top": Line((0, 0.2), (1, 0))})
    assert areas_on(square(7), regions) == pytest.approx([1.32, 1.6, 1.08], abs=1e-9)


def test_an_open_curve_that_does_not_divide_the_domain_is_refused():
    short = Regions({"a": Circle((0, 0.6), 0.2), "b": Segment((-1, 0.1), (0.5, 0.1))})
    with pytest.raises(ValueError, match="Shape 1 is an open curve that ends inside"):
        resolve(square(7), short)

    mesh = square(6)
    x, y = mesh.p[:, mesh.t].mean(axis=1)
    fork = mesh.remove_elements(np.flatnonzero((abs(x) < 0.3) & (y > -0.3)))
    with pytest.raises(ValueError, match="or does not divide it"):
        resolve(fork, Regions({"a": Segment((-1, 0.5), (-0.2, 0.5))}))


@pytest.mark.parametrize("nudge", 10.0 ** np.arange(-12, -5))
def test_an_arc_that_all_but_lies_on_a_circle(nudge):
    """The two cross at an angle of about `nudge`, close to the end of a span."""
    centre = nudge * np.array([np.cos(1.6), np.sin(1.6)])
    tip = np.array([np.cos(0.3), np.sin(0.3)])
    half = Outline([Arc(centre, 1, (0.3, 0.3 + np.pi)), Segment(centre - tip, centre + tip)])
    areas = Regions({"disc": Circle((0, 0), 1), "half": half}).areas()
    assert [areas["disc"], areas["half"]] == pytest.approx([np.pi / 2] * 2, abs=1e-9 + 4 * nudge)


@pytest.mark.parametrize("seed", [*range(30), *NEAR_MISSES])
def test_areas_agree_with_shapely(seed):
    assert area_error(seed) < AREA_ERROR


def test_edges_that_do_not_fit_together_are_found_again_or_refused(monkeypatch):
    """Whether a near miss loses an edge is up to round-off, so here one is lost on purpose."""
    node = labelling.node

    def areas(failures):
        snaps = []

        def losing_an_edge(interface, snap):
            snaps.append(snap)
            edges, positions = node(interface, snap)
            return edges[1:] if len(snaps) <= failures else edges, positions

        monkeypatch.setattr(labelling, "node", losing_an_edge)
        return Regions({"a": shapely.box(0, 0, 2, 2), "b": shapely.box(1, 1, 3, 3)}).areas()

    assert areas(failures=2) == pytest.approx({"a": 3, "b": 4, "background": 2})
    with pytest.raises(ValueError, match="cannot be told apart near"):
        areas(failures=np.inf)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 212])
def test_random_arrangements_are_honest(seed):
    assert check(seed)[0] < 1
