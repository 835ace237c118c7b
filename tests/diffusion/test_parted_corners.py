"""Corners and junctions beside a resistance, a jump, a void or an electrode."""

import numpy as np
import pytest

from skfem_gcife import (
    Line,
    Piecewise,
    Polygon,
    Regions,
    resolve,
    solve_adaptive,
    solve_diffusion,
)

from problems import PLATE, basis_of, nudged, shaped
from sweeps.arrangements import arrangement

pytestmark = pytest.mark.usefixtures("cells")


def regular(count, radius, turn):
    angles = turn + 2 * np.pi * np.arange(count) / count
    return Polygon(radius * np.array([np.cos(angles), np.sin(angles)]))


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_a_junction_loses_no_contact(tol):
    """Layers in series. The flux runs along the second line, which so changes nothing."""
    regions = Regions({"upper": Line((0, 0.13), (1, 0)), "first": Line((0.07, 0), (0, 1))})
    beta = {"first": 3, "upper": 1, "background": 1}
    solution = solve_adaptive(shaped(7), regions, beta, dirichlet=PLATE, resistance=5, tol=tol)
    exact = 2 / (1.07 / 3 + 5 + 0.93)
    assert abs(solution.flux("right") / exact - 1) < 1e-11


@pytest.mark.parametrize("turn", [0.2, 0.5, 0.9])
def test_no_cell_in_a_sharp_wedge_is_cut_off(turn):
    tips = np.exp(1j * turn) * np.array([-0.7, 0.7 - 0.15j, 0.7 + 0.15j])
    wedge = Polygon([tips.real, tips.imag])
    basis = basis_of(resolve(shaped(5), wedge), 1, wedge)
    solution = solve_diffusion(basis, dirichlet=0.0, jump=1.0)
    assert solution.error(Piecewise(-1.0, 0.0)) < 1e-4


def test_an_inclusion_in_a_ring_of_core_cells():
    """Every cell round the middle one holds a corner. The source's heat crosses the resistance."""
    mesh, polygon = shaped(5), regular(24, 0.33, 0.05)
    with pytest.warns(UserWarning, match="resolve"):
        basis = basis_of(mesh, 1, polygon, (100, 1e6), resistance=0.5)
    area, perimeter = 12 * 0.33**2 * np.sin(np.pi / 12), 48 * 0.33 * np.sin(np.pi / 24)
    level = solve_diffusion(basis, Piecewise(1, 0))([0.0, 0.0])
    assert level == pytest.approx(0.5 * area / perimeter + 0.33**2 / 400, rel=3e-3)

    octagon = regular(8, 0.3, 0.05)
    heated = solve_adaptive(mesh, octagon, (1, 100), Piecewise(1, 0), resistance=0.5, tol=0.1)
    assert -heated.flux() == pytest.approx(0.09 * 8**0.5, rel=1e-3)


@pytest.mark.parametrize("width", [1e-5, 1e-7, 1e-9, 1e-11])
@pytest.mark.parametrize("ulps", [-3, 0, 2])
def test_a_hair_of_material_in_a_core_cell(width, ulps):
    """The void fills the cells at its corners, but for `width`. The plate is then in two strips."""
    x, y = 2.0, nudged(0.5 - width, ulps)
    notched = Polygon([[-x, x, x, 0.1, 0, -0.1, -x], [-y, -y, y, y, y + width / 2, y, y]])
    solution = solve_adaptive(shaped(4), notched, (0, 1), dirichlet=PLATE, tol=1e-2)
    assert solution.flux("right") == pytest.approx(1 - y, rel=1e-4)


@pytest.mark.parametrize(("turn", "resistance"), [(0.1, 0), (0.4, 0.5)])
def test_the_estimate_covers_the_tips_of_an_electrode(turn, resistance):
    """A charge errs by the square of the error in the energy norm."""
    tips = np.exp(1j * turn) * np.array([-0.7, 0.7 - 0.2j, 0.7 + 0.2j])
    regions = Regions({"blade": Polygon([tips.real, tips.imag])})
    data = {"dirichlet": {"blade": 1, "left": 0}, "resistance": resistance}
    coarse, fine = (
        solve_adaptive(shaped(n), regions, (1, 1), tol=tol, **data)
        for n, tol in ((7, 2e-2), (5, 2e-3))
    )
    assert abs(coarse.flux("blade") / fine.flux("blade") - 1) < coarse.estimate() ** 2 / 2


@pytest.mark.parametrize("seed", [0, 21])
def test_sources_and_jumps_at_junctions(seed):
    """In region ``k`` the solution is ``k x**2``, which `jump` and `flux_jump` make up for."""
    regions, _, rng = arrangement(seed)
    beta = {name: 10 ** rng.uniform(-1, 1) for name in regions.names}
    parts = list(enumerate(beta.values(), start=1))
    exact = Piecewise(*(lambda x, k=k: k * x[0] ** 2 for k, _ in parts))
    gradient = Piecewise(*(lambda x, k=k: (2 * k * x[0], 0 * x[0]) for k, _ in parts))
    flux = Piecewise(*(lambda x, n, c=k * b: 2 * c * x[0] * n[0] for k, b in parts))
    source = Piecewise(*(-2 * k * b for k, b in parts))
    data = {"dirichlet": exact, "jump": exact, "flux_jump": flux}
    solution = solve_adaptive(shaped(7), regions, beta, source, tol=1e-2, **data)
    assert solution.error(exact, gradient=gradient) < 1e-2


def test_an_electrodes_core_cells_do_not_hide_a_wall():
    """On the first mesh, each cell on the left wall holds a tooth of the comb and is held too."""
    y = np.linspace(-1, 1, 9)
    comb = Polygon([[*(-0.2 - 0.7 * (np.arange(9) % 2)), -0.2, 0.3, 0.3, -0.2], [*y, 2, 2, -2, -2]])
    data = {"dirichlet": {"comb": 1, "left": 0}, "tol": 3e-2}
    coarse, fine = (
        solve_adaptive(shaped(n), Regions({"comb": comb}), (1, 1), **data) for n in (4, 15)
    )
    assert coarse.flux("comb") == pytest.approx(fine.flux("comb"), rel=1e-3)
    assert coarse.flux("comb") > 2 / 0.8
