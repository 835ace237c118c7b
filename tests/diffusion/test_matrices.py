"""`diffusion_matrix`, `diffusion_load` and `solver`, with a term of the user's."""

import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.helpers import grad

from skfem_gcife import Circle, PieceBasis, Regions, diffusion_load, diffusion_matrix

from problems import basis_of, circle_problem, order, shaped
from problems.forms import penalty_matrix

pytestmark = pytest.mark.usefixtures("cells")
DISC = Circle((0.013, 0.021), 0.5)
HOLE = Regions({"hole": Circle((0, 0), 0.45)}, "plate")
ROUND_HOLE = {"hole": 0, "plate": 1}
MASS = skfem.BilinearForm(lambda u, v, w: u * v)
KINDS = pytest.mark.parametrize("kind", [basis_of, "pieces"])


def make(kind, n, degree, interface, beta):
    if kind == "pieces":
        return PieceBasis(shaped(n), interface, degree, beta)
    return basis_of(n, degree, interface, beta)


@KINDS
def test_a_term_of_the_users_keeps_the_full_order(kind):
    problem = circle_problem((10.0, 1.0))
    drift = skfem.BilinearForm(lambda u, v, w: 3 * w.beta * grad(u)[0] * v)
    errors = []
    for n in (16, 32):
        basis = make(kind, n, 3, problem.interface, problem.beta)

        def source(x):
            return problem.data["source"](x) + 3 * problem.gradient.parts[1](x)[0]

        A = diffusion_matrix(basis) + drift.assemble(basis)
        b = diffusion_load(basis, source, dirichlet=problem.exact)
        errors.append(basis.error(skfem.solve(A, b, solver=basis.solver()), problem.exact))
    assert order(errors, (16, 32)) > 3.6


@KINDS
def test_a_void_and_a_given_flux(kind):
    def exact(x):
        return x[0] * (1 + 0.45**2 / (x**2).sum(axis=0))

    def flux(x, n):
        return 1 + 0.45**2 * (x[1] ** 2 - x[0] ** 2) / (x**2).sum(axis=0) ** 2

    basis = make(kind, 16, 4, HOLE, ROUND_HOLE)
    held = dict.fromkeys(("left", "top", "bottom"), exact)
    b = diffusion_load(basis, dirichlet=held, neumann={"right": flux})
    x = skfem.solve(diffusion_matrix(basis, held), b, solver=basis.solver())
    assert basis.error(x, exact) < 2e-5


def test_only_pieces_take_conditions_on_a_void():
    def exact(x):
        return np.log(np.hypot(*x) / 0.45)

    walls = dict.fromkeys(("left", "right", "top", "bottom"), exact)
    pieces = make("pieces", 8, 4, HOLE, ROUND_HOLE)
    for held, neumann in ((walls | {"hole": 0}, None), (walls, {"hole": -1 / 0.45})):
        b = diffusion_load(pieces, dirichlet=held, neumann=neumann)
        assert pieces.error(skfem.solve(diffusion_matrix(pieces, held), b), exact) < 5e-5
        with pytest.raises(ValueError, match="Use a PieceBasis"):
            diffusion_load(basis_of(8, 2, HOLE, ROUND_HOLE), dirichlet=held, neumann=neumann)
    with pytest.raises(ValueError, match="no void"):
        diffusion_matrix(make("pieces", 4, 1, HOLE, 1.0), "hole")


def test_the_matrix_is_that_of_the_manuals_forms():
    basis = PieceBasis(shaped(4), DISC, 2, (10, 1))
    expected = penalty_matrix(basis, basis.sides(), [basis.boundary()])
    assert abs(diffusion_matrix(basis) - expected).max() < 1e-7 * abs(expected).max()


@KINDS
@pytest.mark.parametrize("shift", [0, -300, 20j])
def test_the_solver_agrees_with_superlu(kind, shift):
    basis = make(kind, 8, 2, DISC, (10, 1))
    A = diffusion_matrix(basis) + shift * MASS.assemble(basis)
    b = np.random.default_rng(0).normal(size=(basis.N, 2))
    solver = basis.solver()
    for matrix in (A, A, 2 * A):  # the factors are kept, and then not
        expected = spsolve(matrix.tocsc(), b)
        assert np.abs(solver(matrix, b) - expected).max() < 1e-8 * np.abs(expected).max()


def test_the_solver_is_right_for_a_matrix_that_couples_far_cells():
    basis = make("pieces", 8, 1, DISC, (10, 1))
    A = diffusion_matrix(basis) + sparse.random(basis.N, basis.N, 1e-3, random_state=0)
    b = np.ones(basis.N)
    assert basis.solver()(A, b) == pytest.approx(spsolve(A.tocsc(), b), rel=1e-7, abs=1e-10)


def test_the_solver_refuses_what_it_cannot_solve():
    basis = make("pieces", 4, 2, DISC, (10, 1))
    A = diffusion_matrix(basis, None)
    with pytest.raises(RuntimeError, match="singular"):
        basis.solver()(A, diffusion_load(basis, 1.0, dirichlet=None))
    with pytest.raises(ValueError, match="enforce"):
        basis.solver()(A[1:, 1:], np.ones(basis.N - 1))
    with pytest.raises(ValueError, match="same mesh"):
        basis.solver(make("pieces", 2, 2, DISC, 1.0))
