import logging
import pickle

import numpy as np
import pytest
import skfem
from skimage import data, measure

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    Ellipse,
    Line,
    ParametricCurve,
    SplineCurve,
    ToleranceWarning,
    solve_adaptive,
    solve_diffusion,
)
from skfem_gcife.base import memory

from problems import PLATE, basis_of, fibres, shaped, square, star
from sweeps import honesty
from sweeps.keller import keller

APART = 0.4005 * np.array([np.cos(0.3), np.sin(0.3)])
FLOWER = ParametricCurve(
    lambda t: (0.5 + 0.2 * np.sin(6 * t)) * np.array([np.cos(t), np.sin(t)]), (0, 2 * np.pi)
)
NEEDLE = Ellipse((0, 0), (0.8, 0.04), 0.3)


# The fluxes are converged ones of this package's; NGSolve confirms the gap's and the fibres'.
@pytest.mark.usefixtures("cells")
@pytest.mark.parametrize(
    ("interface", "flux"),
    [
        (FLOWER, 1.5439669078),
        (NEEDLE, 1.1616131095),
        ([Circle(APART, 0.4), Circle(-APART, 0.4)], 1.7959133492),
    ],
    ids=["flower", "needle", "gap"],
)
def test_slender_shapes_from_a_coarse_mesh(interface, flux):
    solution = solve_adaptive(shaped(8), interface, (10, 1), dirichlet=PLATE, tol=1e-4)
    assert solution.flux("right") == pytest.approx(flux, abs=3e-8)
    assert solution.basis.mesh.nelements < 5000 and solution.estimate() < 1e-4


@pytest.mark.parametrize(
    ("interface", "flux"),
    [
        ([Circle((0, 0), 0.5).flipped(), Circle((0, 0), 0.505)], 1.01896441),
        pytest.param(fibres(), 2.05973961, marks=pytest.mark.slow),
    ],
    ids=["coat", "fibres"],
)
def test_a_thin_coat_and_many_fibres(interface, flux):
    solution = solve_adaptive(square(8), interface, (10, 1), dirichlet=PLATE, tol=1e-4)
    assert solution.flux("right") == pytest.approx(flux, abs=3e-8)


@pytest.mark.slow
def test_helsings_nearly_touching_discs():
    disc = Circle((0, 0), np.sqrt(1 - 1e-6))
    solution = solve_adaptive(square(8), disc, (1000, 1), dirichlet=PLATE, tol=1e-5)
    assert solution.flux("right") == pytest.approx(243.00597813292, rel=1e-9)


@pytest.mark.parametrize("seed", range(9))
def test_the_estimate_is_honest(seed):
    tol, error, estimate, warned, own_error, own_estimate = honesty.both(seed)
    assert error < estimate < min(tol, 10 * error) and not warned
    assert own_error < own_estimate


@pytest.mark.parametrize("seed", range(3))
def test_kellers_identity_on_packings_and_wavy_outlines(seed):
    rng = np.random.default_rng(seed)
    for interface in (
        fibres(seed, 10, 0.2),
        star(rng.uniform(-0.2, 0.2, 2), 0.5, rng.uniform(0.1, 0.25)),
    ):
        miss, warned = keller(square(8), interface, (10 ** rng.uniform(-3, 3), 1.0), 1e-3)
        assert miss < 1 and not warned


@pytest.mark.slow
def test_the_horses_outline_as_a_spline():
    contour = max(measure.find_contours(data.horse().astype(float)), key=len)
    horse = SplineCurve(contour.T[::-1], tolerance=0.5)
    miss, warned = keller(square(8, 0, 400), horse, (10.0, 1.0), 1e-2)
    assert miss < 1 and not warned


@pytest.mark.parametrize("value", [0, 300.0])
@pytest.mark.parametrize("beta", [(10, 1), (1e6, 1)])
def test_a_constant_needs_no_refinement(value, beta):
    solution = solve_adaptive(square(8), NEEDLE, beta, dirichlet=value, tol=1e-8)
    assert [(r.cells, r.estimate) for r in solution.history] == [(64, 0)]
    assert solution((0.1, 0.03)) == pytest.approx(value)


def test_a_small_change_on_a_large_level_is_not_constant():
    solution = solve_adaptive(
        square(8), NEEDLE, (10, 1), dirichlet={"left": 1e4, "right": 1e4 + 1e-2}
    )
    assert solution.flux("right") == pytest.approx(1.1616131095e-2, rel=1e-5)


@pytest.mark.parametrize("tol", [0, -1, np.nan, np.inf, "1e-3", None, True])
def test_a_bad_tolerance_is_refused(tol):
    with pytest.raises(ValueError, match="tol must be a positive"):
        solve_adaptive(square(8), NEEDLE, (10, 1), tol=tol)


def test_running_out_of_cells_or_memory(monkeypatch):
    def solve(cause, **options):
        with pytest.warns(ToleranceWarning, match=rf"largest near \(.*\)\. {cause}"):
            solution = solve_adaptive(
                square(8), FLOWER, (10, 1), dirichlet=PLATE, tol=1e-6, **options
            )
        assert abs(solution.flux("right") / 1.5439669078 - 1) < solution.estimate() ** 2
        return solution.history[-1].cells

    assert 64 < solve("The cells ran out", max_cells=400) <= 400
    assert solve("The cells ran out", max_cells=70) <= 70
    monkeypatch.setattr(memory, "memory_limit", lambda: 1.5e8)
    solve("Memory ran out")


@pytest.mark.slow
def test_running_out_of_digits():
    with pytest.warns(ToleranceWarning, match="[Rr]ound-off"):
        solution = solve_adaptive(
            square(4), Circle((0, 0), 0.5), (10, 1), dirichlet=PLATE, tol=1e-15
        )
    assert solution.estimate() < 1e-9


def test_data_with_no_finite_energy_ends():
    with pytest.warns(ToleranceWarning, match=r"near \(-0.99\d*, 0.99\d*\)|near \(-1, 1\)"):
        solve_adaptive(square(4), Line((0, 0), (0, 1)), (2, 1), dirichlet={"left": 0, "top": 1})


def test_rounds_are_reported(caplog, capsys):
    with caplog.at_level(logging.INFO, "skfem_gcife"):
        solution = solve_adaptive(
            square(8), NEEDLE, (10, 1), dirichlet=PLATE, degree=3, progress=True
        )
    last = solution.history[-1]
    assert last.cells <= solution.basis.mesh.nelements < 3 * last.cells
    assert last.degree == solution.basis.elem.degree == 3 and last.seconds > 0
    assert last.estimate == pytest.approx(solution.estimate())
    assert (
        caplog.text.count("Round") == len(solution.history)
        and "Refining" in capsys.readouterr().err
    )


def test_the_last_basis_serves_stock_forms():
    solution = solve_adaptive(square(8), FLOWER, (10, 1), dirichlet=PLATE, tol=0.1)
    basis = solution.basis
    assert skfem.Functional(lambda w: w.side < 0).assemble(basis) == pytest.approx(
        0.27 * np.pi, rel=1e-4
    )
    right = basis.boundary("right")
    assert skfem.Functional(lambda w: w.u).assemble(
        right, u=solution.interpolate(right)
    ) == pytest.approx(2, rel=1e-4)
    other = basis.with_element(ElementQuadGCIFE(1, FLOWER, (1, 1)))
    np.testing.assert_array_equal(other.dx, basis.dx)


def test_indicators_point_to_the_gap_and_survive_a_pickle():
    discs, state = [Circle((0.4005, 0), 0.4), Circle((-0.4005, 0), 0.4)], {"drop": 1}
    basis = basis_of(16, 4, discs)
    first, second = (
        solve_diffusion(basis, dirichlet={"left": 0, "right": lambda x: state["drop"]})
        for _ in range(2)
    )
    copy = pickle.loads(pickle.dumps(first))
    assert np.abs(basis.mesh.p[:, basis.mesh.t[:, copy.indicators().argmax()]]).max() <= 0.25
    assert copy.estimate() == pytest.approx(np.linalg.norm(first.indicators()))
    state["drop"] = 2
    with pytest.raises(ValueError, match="no longer gives the values"):
        second.estimate()


def test_the_estimate_sees_heat_that_the_rule_invents_in_a_stiff_inclusion():
    error, estimate = honesty.chosen_mesh(234)
    assert 1 < error < estimate
