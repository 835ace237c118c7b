import numpy as np
import pytest

from skfem_gcife import Line, rectangle, solve_adaptive

from problems import Cells


def length(mesh, name):
    ends = mesh.p[:, mesh.facets[:, mesh.boundaries[name]]]
    return np.hypot(*(ends[:, 1] - ends[:, 0])).sum()


@pytest.mark.parametrize(
    "x, y", [((0, 1000), (0, 20)), ((0, 1e-9), (0, 3e-8)), ((5e6, 5e6 + 1), (0, 1))]
)
def test_cells_are_nearly_square_and_the_sides_are_named(x, y):
    mesh = rectangle(x, y)
    sizes = np.ptp(mesh.p[:, mesh.t], axis=1)
    assert sizes.max() < 1.3 * sizes.min() and 60 <= mesh.nelements <= 200
    lengths = [length(mesh, name) for name in ("left", "right", "bottom", "top")]
    assert lengths == pytest.approx([np.ptp(y)] * 2 + [np.ptp(x)] * 2, rel=1e-9, abs=0)


def test_layers_in_a_long_domain(cells):
    mesh = rectangle((0, 1000), (0, 20), triangles=Cells.triangles)
    solution = solve_adaptive(mesh, Line((0, 7), (1, 0)), (1, 2), dirichlet={"bottom": 0, "top": 1})
    assert solution.flux("top") == pytest.approx(1000 / 16.5, rel=1e-10)


def test_a_patch_leaves_the_name_of_its_side(cells):
    """The flux is that of NGSolve, on a fitted and graded mesh."""
    patches = {
        "pad": ((0.69, 1), (0.31, 1)),
        "foot": ((0.1 + 0.21, 0), (1, 0)),
        "all": ((0, 0), (0, 1)),
    }
    mesh = rectangle((0, 1), (0, 1), patches=patches, triangles=Cells.triangles)
    lengths = {name: length(mesh, name) for name in mesh.boundaries}
    expected = {"right": 1, "bottom": 0.31, "top": 0.62, "pad": 0.38, "foot": 0.69, "all": 1}
    assert lengths == pytest.approx(expected)
    solution = solve_adaptive(mesh, None, 1, dirichlet={"pad": 1, "bottom": 0, "foot": 0})
    assert solution.flux("pad") == pytest.approx(0.845038, rel=2e-6)


@pytest.mark.parametrize(
    "x, patches, cause",
    [
        ((1, 0), None, "low < high"),
        ((0, np.inf), None, "two finite numbers"),
        ((0, 1), {"top": ((0, 1), (0.5, 1))}, "name of a side"),
        ((0, 1), {"a": ((0, 0.5), (0.5, 1))}, "on one side"),
        ((0, 1), {"a": ((0.5, 1), (1.5, 1))}, "on one side"),
        ((0, 1), {"a": ((0.5, 1), (0.5, 1))}, "two different points"),
        ((0, 1), {"a": (0.2, 0.4)}, "two finite numbers"),
        ((0, 1), {"a": ((0, 1), (0.5, 1)), "b": ((0.4, 1), (1, 1))}, "overlap"),
    ],
)
def test_bad_input_is_refused(x, patches, cause):
    with pytest.raises(ValueError, match=cause):
        rectangle(x, (0, 1), patches=patches)
