"""Each device for speed, against a plainer way to the same result."""

import gc
import tracemalloc
import weakref

import numpy as np
import pytest
import skfem
import sympy
from scipy.linalg import eigvalsh
from skfem.helpers import dot, grad
from threadpoolctl import threadpool_info, threadpool_limits

from skfem_gcife import Circle, Line, solve_diffusion
from skfem_gcife.immersed import stiffness
from skfem_gcife.linalg import cholesky
from skfem_gcife.local.conditions import steady
from skfem_gcife.local.ratios import largest_eigenvalue
from skfem_gcife.scheme import form

from problems import X, Y, basis_of, graded, manufactured, square, star, unstructured
from sweeps.placements import AWKWARD


def cut_matrices(basis):
    return stiffness.cell_energies(basis.space, basis.cut_count, basis.cut_cells)[0]


def stiffness_errors(basis):
    """Return each cut cell's greatest relative error in any function's energy."""
    cut = basis.with_elements(basis.cut_cells)
    gradients = np.array([function.grad for (function,) in cut.basis])
    weighted = gradients * cut.dx * cut.default_parameters()["beta"]
    errors = []
    ours = cut_matrices(basis)
    for cell, matrix in zip(basis.cut_cells, ours, strict=True):
        rows = cut.tind == cell
        plain = np.tensordot(weighted[1:, :, rows], gradients[1:, :, rows], [(1, 2, 3)] * 2)
        errors.append(np.abs(eigvalsh(matrix[1:, 1:] - plain, plain)).max())
    return np.array(errors)


@pytest.mark.parametrize("beta", [(1e-4, 1), (1e4, 1), (lambda x: 2 + x[0] * x[1], 1)])
@pytest.mark.parametrize(("degree", "bound"), [(1, 1e-10), (3, 1e-8), (6, 3e-6), (8, 3e-6)])
def test_sum_factorised_stiffness(cells, degree, bound, beta):
    for name in ("the paper's circle", "corner slivers", "in and out through one edge"):
        assert stiffness_errors(basis_of(8, degree, AWKWARD[name].curve(), beta)).max() < bound


def test_sum_factorisation_alone_would_not_do(monkeypatch):
    monkeypatch.setattr(stiffness, "_ROUND_OFF", np.inf)
    assert stiffness_errors(basis_of(8, 9, Circle((0, 0), 0.6))).max() > 1e-4


def test_sum_factorised_stiffness_against_a_stock_form(cells):
    basis = basis_of(unstructured(9), 2, star(depth=0.02))
    cut = basis.with_elements(basis.cut_cells)
    energy = skfem.BilinearForm(lambda u, v, w: w.beta * dot(grad(u), grad(v)))
    plain = cut.per_cell(energy.elemental(cut)).tolocal()
    ours = cut_matrices(basis)
    assert np.abs(ours - plain).max() < 1e-12 * np.abs(plain).max()


@pytest.mark.parametrize("beta", [(1e-4, 1), (1, 1), (7, 2)])
@pytest.mark.parametrize("degree", [1, 2, 5])
def test_proportional_conditions_against_the_general_solve(cells, degree, beta):
    curves = [Circle((-0.5, 0), 0.4), star((0.5, 0.1), 0.4, 0.01)]
    fast, plain = (
        basis_of(20, degree, curves, [beta, (5, beta[1])], conditions=conditions)
        for conditions in ("steady", lambda side: steady(side))
    )
    for cell in fast.cut_cells:
        ours, theirs = (np.array(basis.coefficients(cell)) for basis in (fast, plain))
        assert np.abs(ours - theirs).max() < 1e-8 * np.abs(theirs).max()


def test_largest_eigenvalue_against_an_eigenvalue_solver():
    rng, n = np.random.default_rng(0), 121
    tables = rng.normal(size=(20, 2 * n, n)) * 0.9 ** np.arange(n)
    matrices = tables.swapaxes(1, 2) @ tables
    exact = np.linalg.eigvalsh(matrices)[:, -1]
    np.testing.assert_allclose(largest_eigenvalue(matrices), exact, rtol=0.015)
    assert not largest_eigenvalue(0 * matrices).any()

    # The worst case is one eigenvalue a little above all the others.
    spectra = np.where(np.arange(n) > 0, np.linspace(0.5, 1, 101)[:, None], 1)
    ratios = largest_eigenvalue(spectra[:, None] * np.eye(n))
    assert 0.94 < ratios.min() < 0.96
    assert ratios.max() == pytest.approx(1)


LINES = [name for name, shape in AWKWARD.items() if shape.kind == "line"]


@pytest.mark.parametrize("beta", [(7.0, 1.0), (1e-3, 1.0), (3 + X, 1.0)], ids=str)
def test_broken_cells_reproduce_polynomials_with_jumps(cells, beta):
    problem = manufactured(None, beta, (X**3 - 2 * X * Y**2 + 1, X * Y - Y**3 + sympy.S(1) / 3))
    curves = [AWKWARD[name].curve() for name in LINES]
    for mesh, curve in [*((square(8), c) for c in curves), (graded(7), Line((0, 0.1), (1, 0.4)))]:
        basis = basis_of(mesh, 3, curve, problem.beta)
        solution = solve_diffusion(basis, **problem.data, neumann={"left": problem.flux})
        assert solution.error(problem.exact) < 1e-9


@pytest.mark.parametrize("mesh", [square(41), graded(41)], ids=["uniform", "graded"])
def test_work_in_many_batches_reproduces_polynomials(cells, mesh, monkeypatch):
    monkeypatch.setattr(cholesky, "_LONG", 100)
    problem = manufactured(None, (7.0, 1.0), (X**6 - 2 * X * Y**2 + 1, X * Y - Y**5))
    basis = basis_of(mesh, 6, Line((0, 0.1), (1, 0.8)), problem.beta)
    assert solve_diffusion(basis, **problem.data).error(problem.exact) < 1e-10

    # The first ranges of cut cells have no chosen cell.
    last = basis.with_elements(basis.cut_cells[-5:])
    assert last.error(last.project(3.0), 3.0) < 1e-12


@pytest.mark.parametrize("name", AWKWARD)
def test_hybrid_scheme_against_the_discontinuous_one(cells, name):
    problem = manufactured(AWKWARD[name].curve())
    basis = basis_of(8, 5, problem.interface, problem.beta)
    hybrid, plain = (
        solve_diffusion(basis, **problem.data, neumann={"top": problem.flux}, continuous=c)
        for c in (True, False)
    )
    errors = [s.error(problem.exact, gradient=problem.gradient) for s in (hybrid, plain)]
    assert errors[0] < 1.5 * errors[1] < 1e-3


@pytest.mark.parametrize("degree", [1, 4])
def test_separate_parts_share_no_unknown(cells, degree):
    mesh = skfem.MeshQuad.init_tensor(np.linspace(-1, 1, 65), np.linspace(0, 0.5, 17))
    mesh = mesh.remove_elements(lambda x: np.abs(x[0]) < 0.5)
    solution = solve_diffusion(basis_of(mesh, degree, Line((0, 0.2), (1, 0))), 1.0)
    assert solution.flux() == pytest.approx(-0.5)


def test_data_that_change_their_argument_spoil_no_shared_points(cells):
    def shifting(x, *normal):
        for argument in (x, *normal):
            argument += 1
        return x[0]

    def solve(f):
        data = {"dirichlet": f, "neumann": {"top": f}, "jump": f, "flux_jump": f}
        return solve_diffusion(basis, f, **data)

    basis = basis_of(8, 3, Circle((0, 0), 0.6))
    plain = solve(lambda x, *normal: x[0] + 1)
    for _ in range(2):
        np.testing.assert_allclose(solve(shifting).coefficients, plain.coefficients, atol=1e-12)


def test_a_dropped_solution_frees_its_memory_at_once(cells):
    gc.disable()
    try:
        solution = solve_diffusion(basis_of(8, 2, Circle((0, 0), 0.6)), 1.0, jump=1.0)
        space = weakref.ref(solution.basis.space)
        del solution
        assert space() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("mesh", "degree", "discs", "continuous"),
    [
        (square(100), 4, 1, True),
        (graded(60), 4, 1, True),
        (square(72), 1, 6, True),
        (square(24), 6, 2, True),
        (square(40), 3, 1, False),
    ],
)
def test_the_memory_estimate_is_near_the_peak(cells, mesh, degree, discs, continuous, monkeypatch):
    estimates = []
    monkeypatch.setattr(form, "require_memory", lambda size, *_: estimates.append(size))
    centres = np.linspace(-1, 1, 2 * discs + 1)[1::2]
    curves = [Circle((x, y), 0.7 / discs) for x in centres for y in centres]
    tracemalloc.start()
    try:
        solve_diffusion(basis_of(mesh, degree, curves), 1.0, continuous=continuous)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.5 < estimates[0] / peak < 2


def test_blas_gets_its_threads_back(cells):
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        basis = basis_of(8, 2, Circle((0, 0), 0.6))
        with pytest.raises(ValueError, match="NaN"):
            solve_diffusion(basis, np.nan)
        assert threadpool_info() == before
