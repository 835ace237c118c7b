"""The estimate where a shape all but touches a wall, or another shape across a line of the mesh."""

import pytest

from skfem_gcife import Circle, Polygon, Regions, solve_adaptive

from problems import PLATE, shaped, square
from sweeps.keller import check


def disc_at_the_floor(gap):
    return Circle((0.13, gap - 0.55), 0.45)


CASES = {
    "a soft disc near an insulated wall": (disc_at_the_floor(1e-7), 1e-6),
    "a soft disc on an insulated wall": (disc_at_the_floor(0), 1e-6),
    "a void on an insulated wall": (disc_at_the_floor(0), 0),
    "stiff discs that touch on an edge": ([Circle((x, 0.13), 0.45) for x in (-0.45, 0.45)], 1e5),
    "a blunt corner on a held wall": (Polygon([[-1, -0.9, 0, 0, -0.9], [0.13, 3, 3, -3, -3]]), 100),
}


@pytest.mark.parametrize("name", CASES)
def test_the_estimate_covers_the_error_of_the_flux(cells, name):
    shapes, beta = CASES[name]
    coarse, fine = (
        solve_adaptive(shaped(n), Regions({"a": shapes}), (beta, 1), dirichlet=PLATE, tol=tol)
        for n, tol in ((6, 2e-2), (5, 5e-4))
    )
    assert abs(coarse.flux("right") / fine.flux("right") - 1) < coarse.estimate() ** 2


@pytest.mark.parametrize("seed", [989, 830], ids=["discs on the walls", "a corner a hair outside"])
def test_arrangements_that_touch_the_walls_pass_kellers_identity(seed):
    assert check(seed)[0] < 1


def test_the_estimate_counts_the_error_under_the_smallest_cells_at_a_strong_singularity():
    miss, warned = check(488)
    assert miss < 1 and warned


@pytest.mark.filterwarnings("ignore:Later shapes cover")
@pytest.mark.parametrize("seed", [650, 695])
def test_a_hairline_along_an_edge_does_not_insulate(seed):
    """A side misses a mesh line by a few times round-off, and a vertex divides the sliver."""
    miss, warned = check(seed)
    assert miss < 1 and not warned


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_neck_in_the_very_middle_of_a_cell(degree):
    """The field there is odd, so test functions of one more degree may see no error at all."""
    void, mesh = Regions({"void": Circle((0, -0.4995), 0.5)}), square(15)
    rough = solve_adaptive(mesh, void, (0, 1), dirichlet=PLATE, tol=10, degree=degree)
    fine = solve_adaptive(square(8), void, (0, 1), dirichlet=PLATE, tol=2e-3)
    assert abs(rough.flux("right") / fine.flux("right") - 1) < rough.estimate() ** 2


@pytest.mark.filterwarnings("ignore:Later shapes cover")
@pytest.mark.parametrize("seed", [29, 254, 326, 524, 776, 983])
def test_a_face_that_a_vertex_all_but_touches_has_one_piece_of_one_zone(seed):
    miss, has_warned = check(seed)
    assert miss < 1
    assert not has_warned
