"""What a polynomial on each piece is for: films, slight corners, and contacts in a point."""

import pickle
import tracemalloc

import numpy as np
import pytest
import shapely
import skfem
from shapely import box

from skfem_gcife import Circle, Line, Polygon, Regions, effective_conductivity, solve_adaptive

from problems import PLATE, Cells, nudged, shaped, square
from sweeps import films

pytestmark = pytest.mark.usefixtures("cells")


def quadrilaterals(solution):
    """Return the number of cells, with two triangles counted as one."""
    return solution.basis.mesh.nelements / (1 + Cells.triangles)


@pytest.mark.parametrize("gap", [1e-13, 1e-12, 1e-10])
def test_the_flux_through_a_hairline_between_a_layer_and_a_held_wall(gap):
    layer = Regions({"layer": box(0.1, -2, 1 - gap, 2)})
    solution = solve_adaptive(shaped(8), layer, (3, 1), dirichlet=PLATE)
    assert solution.flux("right") == pytest.approx(2 / (1.1 + 0.9 / 3), rel=1e-9)


def test_a_coat_takes_few_cells():
    coat = [Circle((0, 0), 0.5).flipped(), Circle((0, 0), 0.505)]
    solution = solve_adaptive(shaped(8), coat, (10, 1), dirichlet=PLATE)
    assert solution.flux("right") == pytest.approx(1.01896441, abs=2e-7)
    assert quadrilaterals(solution) < 400


@pytest.mark.parametrize(
    ("shape", "share", "count"),
    [("flat", 1e-8, 3), ("round", 1e-3, 3), ("round", 1e-8, 1), ("ellipse", 1e-6, 3)],
)
def test_films_take_few_cells_however_thin(shape, share, count):
    cells, error = films.check(shape, share, count, Cells.triangles, compared=False)
    assert cells < 1000 * (1 + Cells.triangles) and error < 1e-6


@pytest.mark.parametrize("start", [0.13, 0.25 - 4e-8, nudged(0.25, -2), 0.25, nudged(0.25, 3)])
def test_a_film_between_two_lines_may_lie_on_the_edges(start):
    film = [Line((start, 0), (0, -1)), Line((start + 1e-7, 0), (0, 1))]
    solution = solve_adaptive(shaped(8), film, (1e-7, 1), dirichlet=PLATE)
    assert solution.flux("right") == pytest.approx(2 / 3, rel=1e-6)
    assert solution([start + 2.5e-8, 0.3]) == pytest.approx((start + 1.25) / 3, rel=1e-6)


def test_a_thin_film_is_a_contact_resistance_and_every_method_sees_it():
    regions = Regions({"film": Circle((0, 0), 0.5 + 1e-7), "core": Circle((0, 0), 0.5)})
    beta = {"film": 1e-7, "core": 10, "background": 1}
    solution = solve_adaptive(shaped(8), regions, beta, dirichlet=PLATE)
    limit = solve_adaptive(shaped(9), Circle((0, 0), 0.5), (10, 1), dirichlet=PLATE, resistance=1)
    assert solution.flux("right") == pytest.approx(0.8697172, abs=2e-7)
    assert solution.energy() == pytest.approx(0.8697172, abs=2e-6)

    inner, middle, outer = (np.array([0.6, 0.8]) * (0.5 + d) for d in (-1e-9, 5e-8, 2e-7))
    step = limit(outer) - limit(inner)
    for twin in (solution, pickle.loads(pickle.dumps(solution))):
        assert twin(middle) == pytest.approx(limit(inner) + step / 2, abs=1e-4)
        assert twin.grad(middle) @ [0.6, 0.8] == pytest.approx(step / 1e-7, rel=1e-3)
    saved = solution.to_meshio()
    radius, x = np.hypot(*saved.points[:, :2].T), saved.points[:, :2].T
    clear = np.abs(radius - 0.5 - 5e-8) > 1e-6
    np.testing.assert_allclose(saved.point_data["u"][clear], limit(x[:, clear]), atol=1e-3)
    assert np.isin(range(3), np.concatenate(saved.cell_data["region"])).all()


def test_slight_corners_take_few_cells():
    t = 2 * np.pi * np.arange(200) / 200
    polygon = Polygon((0.5 + 0.1 * np.cos(3 * t)) * np.array([np.sin(t), np.cos(t)]))
    solution = solve_adaptive(shaped(8), polygon, (10, 1), dirichlet=PLATE)
    assert solution.flux("right") == pytest.approx(1.4151890052, rel=1e-6)
    assert quadrilaterals(solution) < 5000


def test_a_sheet_pile_from_a_stretched_mesh():
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1000, 9), np.linspace(0, 20, 9))
    mesh = mesh.with_boundaries({"left": lambda x: x[0] == 0, "right": lambda x: x[0] == 1000})
    pile = Regions({"pile": box(491.99, 8, 492.01, 21)}, "sand")
    tracemalloc.start()
    try:
        solution = solve_adaptive(shaped(mesh), pile, {"pile": 0, "sand": 1e-4}, dirichlet=PLATE)
        assert tracemalloc.get_traced_memory()[1] < 0.8e9
    finally:
        tracemalloc.stop()
    assert solution.flux("right") == pytest.approx(1.973151e-6, rel=1.3e-6)  # tol**2, and rounding


POINTS = [(0.53, 0.53), (0.5, 0.5), (0.5, 0.41), (nudged(0.5, 3), nudged(0.5, -2))]


def quadrants(x, y):
    return Regions({"a": [box(-1, -1, x, y), box(x, y, 2, 2)]}, "b")


@pytest.mark.parametrize("point", POINTS)
def test_a_point_passes_no_flux(point):
    mesh, regions = shaped(square(8, 0, 1)), quadrants(*point)
    voids = solve_adaptive(mesh, regions, {"a": 1, "b": 0}, dirichlet=PLATE)
    assert abs(voids.flux("right")) < 1e-12
    joined = solve_adaptive(mesh, regions, {"a": 1, "b": 1}, dirichlet=PLATE, resistance=1.0)
    assert joined.flux("right") == pytest.approx(0.5, rel=1e-10)


@pytest.mark.parametrize("point", POINTS)
def test_a_periodic_chessboard_passes_no_flux_through_its_points(point):
    cell = (0, 1), (0, 1)
    regions = Regions({"a": [box(0, 0, *point), box(*point, 1, 1)]}, "b")
    assert not effective_conductivity(regions, {"a": 1, "b": 0}, cell).tensor.any()
    joined = effective_conductivity(regions, {"a": 1, "b": 1}, cell, resistance=1.0)
    np.testing.assert_allclose(joined.tensor, np.eye(2) / 3, atol=1e-10)


def test_three_tensors_meet_across_a_resistance():
    """Any warning is an error here. The flux is checked by a finer solve from another mesh."""

    def turned(angle):
        axis = np.array([np.cos(angle), np.sin(angle)])
        return np.eye(2) + 19 * np.outer(axis, axis)

    first = shapely.Polygon([(-1, -1), (0.4, -1), (0.47, 0.52), (-1, 0.9)])
    second = shapely.Polygon([(0.4, -1), (2, -1), (2, 1.1), (0.47, 0.52)])
    regions = Regions({"a": first, "b": second}, "c")
    beta = {"a": turned(0.3), "b": turned(1.4), "c": turned(2.5)}
    coarse, fine = (
        solve_adaptive(shaped(mesh), regions, beta, resistance=0.02, dirichlet=PLATE, tol=tol)
        for mesh, tol in ((square(8, 0, 1), 1e-3), (square(7, 0, 1), 2e-4))
    )
    assert coarse.flux("right") == pytest.approx(fine.flux("right"), rel=1e-6)
    assert len(coarse.history) <= 6
