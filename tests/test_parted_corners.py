"""Core cells that must leave a zone out: beside a resistance, a jump, a void or an electrode."""

import numpy as np
import pytest
from problems import basis_of, shaped

from skfem_gcife import (
    Line,
    MeshTooCoarseError,
    Piecewise,
    Polygon,
    Regions,
    resolve,
    solve_adaptive,
    solve_diffusion,
)

PLATE = {"left": 0, "right": 1}
pytestmark = pytest.mark.usefixtures("cells")


def regular(count, radius, turn):
    angles = turn + 2 * np.pi * np.arange(count) / count
    return Polygon(radius * np.array([np.cos(angles), np.sin(angles)]))


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_the_estimate_counts_the_contact_that_a_junction_loses(tol):
    """Layers in series. The flux runs along the second line, which so changes nothing."""
    regions = Regions({"upper": Line((0, 0.13), (1, 0)), "first": Line((0.07, 0), (0, 1))})
    beta = {"first": 3, "upper": 1, "background": 1}
    solution = solve_adaptive(shaped(7), regions, beta, dirichlet=PLATE, resistance=5, tol=tol)
    exact = 2 / (1.07 / 3 + 5 + 0.93)
    assert abs(solution.flux("right") / exact - 1) < solution.estimate() ** 2


@pytest.mark.parametrize("turn", [0.2, 0.5, 0.9])
def test_no_cell_in_a_sharp_wedge_is_cut_off(turn):
    tips = np.exp(1j * turn) * np.array([-0.7, 0.7 - 0.15j, 0.7 + 0.15j])
    wedge = Polygon([tips.real, tips.imag])
    basis = basis_of(resolve(shaped(5), wedge), 1, wedge)
    solution = solve_diffusion(basis, dirichlet=0.0, jump=1.0)
    assert solution.error(Piecewise(-1.0, 0.0)) < 1e-4


def test_an_inclusion_in_a_ring_of_core_cells():
    """Every cell round the middle one holds a corner, and stands for the stiff background."""
    mesh, polygon = shaped(5), regular(24, 0.33, 0.05)
    with pytest.warns(UserWarning, match="resolve"):
        basis = basis_of(mesh, 1, polygon, (1, 100), resistance=0.5)
    with pytest.raises(MeshTooCoarseError, match="cut off the material") as refusal:
        solve_diffusion(basis)
    assert np.isin(refusal.value.cells, basis.core_cells).all()

    octagon = regular(8, 0.3, 0.05)
    heated = solve_adaptive(mesh, octagon, (1, 100), Piecewise(1, 0), resistance=0.5, tol=0.1)
    assert -heated.flux() == pytest.approx(0.09 * 8**0.5, rel=1e-3)


@pytest.mark.parametrize("width", [1e-5, 1e-7, 1e-9, 1e-11])
def test_a_hair_of_material_in_a_core_cell(width):
    """The void fills the cells at its corners, but for `width`. The plate is then in two strips."""
    x, y = 2.0, 0.5 - width
    notched = Polygon([[-x, x, x, 0.1, 0, -0.1, -x], [-y, -y, y, y, y + width / 2, y, y]])
    solution = solve_adaptive(shaped(4), notched, (0, 1), dirichlet=PLATE, tol=1e-2)
    assert solution.flux("right") == pytest.approx(1 - y, rel=1e-4)


@pytest.mark.parametrize("turn", [0.1, 0.4])
def test_the_estimate_covers_the_tips_of_an_electrode(turn):
    """A charge errs by the square of the error in the energy norm."""
    tips = np.exp(1j * turn) * np.array([-0.7, 0.7 - 0.2j, 0.7 + 0.2j])
    regions = Regions({"blade": Polygon([tips.real, tips.imag])})
    coarse, fine = (
        solve_adaptive(shaped(n), regions, (1, 1), dirichlet={"blade": 1, "left": 0}, tol=tol)
        for n, tol in ((7, 2e-2), (5, 2e-3))
    )
    assert abs(coarse.flux("blade") / fine.flux("blade") - 1) < coarse.estimate() ** 2 / 2
