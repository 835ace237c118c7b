import numpy as np
import pytest
import skfem
import sympy
from numpy.polynomial import Legendre
from paper_conditioning import conditions, matrices
from skfem.helpers import dot, grad

from skfem_gcife import Circle, GCIFEInterfaceBasis, ParametricCurve, Piecewise
from skfem_gcife.local.conditions import steady
from skfem_gcife.local.polynomials import PAPERS_WINDOW, Across

from problems import basis_of, circle_problem, cut_rms, ellipse_problem, order, slow, square, star
from sweeps.placements import mass_blocks

# From a separate implementation with the exact inverse map: whole domain, cut cells only.
CONVERGED = {
    16: [
        (8.20205e-2, 1.37374e-2),
        (9.34138e-3, 1.48626e-3),
        (8.80763e-4, 2.83656e-5),
        (7.57443e-5, 1.02323e-5),
    ],
    32: [
        (2.08532e-2, 1.92757e-3),
        (1.19838e-3, 1.60577e-4),
        (5.74023e-5, 1.15327e-6),
        (2.39305e-6, 2.37387e-7),
    ],
    64: [
        (5.23398e-3, 2.25292e-4),
        (1.50631e-4, 1.25165e-5),
        (3.62182e-6, 9.00997e-8),
        (7.49514e-8, 3.59683e-9),
    ],
}


@pytest.mark.parametrize("n", CONVERGED)
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_converged_projection_errors(n, degree):
    problem = circle_problem()
    basis = basis_of(n, degree, problem.interface, problem.beta)
    x = basis.project(problem.exact)
    errors = [basis.error(x, problem.exact, cells) for cells in (None, basis.cut_cells)]
    assert errors == pytest.approx(CONVERGED[n][degree - 1], rel=1e-4)


def test_q_polynomials_are_the_papers():
    t, x = sympy.Symbol("t"), np.linspace(-1, 1, 9)[None]
    q, P = Across(x, np.array([PAPERS_WINDOW]), 10), sympy.legendre
    for i in range(2, 11):
        formula = i * P(i, t) + (i - 1) * P(i - 2, t) - (2 * i - 1) * P(i - 1, 0) * t
        for k, table in enumerate((q.values, q.slopes)):
            exact = sympy.lambdify(t, formula.diff(t, k))(x)
            np.testing.assert_allclose(table[..., i], exact, atol=1e-9)


def test_conditioning_of_the_jump_conditions():
    raw, _, rows = conditions(matrices(4, 0.25)[1])
    assert (raw, rows) == pytest.approx((1.1e8, 24), rel=0.05)
    assert conditions(matrices(8, 0.25)[1])[2] == pytest.approx(4.0e3, rel=0.05)


def traced(ellipse, parameter):
    return ParametricCurve(lambda t: ellipse(parameter(t)), (0, 2 * np.pi))


@pytest.mark.parametrize("degree", [2, 5, *slow(1, 3, 4)])
@pytest.mark.parametrize(
    ("angle", "parameter"),
    [
        (0, None),
        (0.7, None),
        (0, np.negative),
        (0.7, lambda t: t + 0.3 * np.sin(t)),
        (0, lambda t: (t + t**2 / (2 * np.pi)) / 2),
    ],
    ids=["plain", "rotated", "clockwise", "uneven", "uneven at the seam"],
)
def test_elliptic_inclusion_projects_at_full_order_on_cut_cells(cells, degree, angle, parameter):
    problem, sizes, errors = ellipse_problem(angle=angle), (32, 45, 64, 91, 128), []
    curve = traced(problem.interface, parameter) if parameter else problem.interface
    for n in sizes:
        basis = basis_of(n, degree, curve)
        cut = basis.with_elements(basis.cut_cells)
        errors.append(cut_rms(basis, cut.error(cut.project(problem.exact), problem.exact)))
    # Which cells hold the two tips moves the fitted order by up to 0.4, or 0.6 on triangles.
    assert order(errors, sizes) > degree + (0.4 if cells == "triangles" else 0.55)


@pytest.mark.parametrize("construction", ["general", "special"])
@pytest.mark.parametrize("degree", [1, 3, 5])
def test_value_and_flux_do_not_jump(cells, construction, degree):
    basis = basis_of(20, degree, star(), (1.0, 50.0), construction=construction)
    x = np.random.default_rng(0).normal(size=basis.N)
    traces = []
    for side, beta in ((-1, 1), (1, 50)):
        on_curve = GCIFEInterfaceBasis(basis.mesh, basis.elem, side=side)
        u = on_curve.interpolate(x)
        traces.append((np.asarray(u), beta * dot(grad(u), on_curve.normals)))
    for minus, plus in zip(*traces, strict=True):
        assert np.abs(plus - minus).max() < 1e-11 * np.abs(plus).max()


def test_all_options_span_one_space(cells):
    x, points, values = None, star()(np.linspace(0, 6, 99)) * 1.02, []
    for construction in ("general", "special"):
        for approach in ("vandermonde", "mass", None):
            basis = basis_of(20, 3, star(), construction=construction, orthonormalize=approach)
            x = basis.project(lambda x: np.sin(20 * x[0] * x[1]))
            values.append(basis.interpolator(x)(points))
    assert np.ptp(values, axis=0).max() < 1e-8


def test_gradients_match_differences(cells):
    basis = basis_of(20, 4, star())
    x = np.random.default_rng(0).normal(size=basis.N)
    u, points = basis.interpolator(x), star()(np.linspace(0.1, 6, 50)) * [[1.02], [1.02]]
    differences = [
        (u(points + step) - u(points - step)) / 2e-6 for step in 1e-6 * np.eye(2)[..., None]
    ]
    np.testing.assert_allclose(
        basis.interpolator(x, gradient=True)(points), differences, rtol=1e-5, atol=1e-2
    )


def test_coefficients_are_in_the_papers_polynomials():
    basis = basis_of(8, 3, Circle((0, 0), 0.6))
    cell = basis.cut_cells[3]
    corners = basis.mesh.p[:, basis.mesh.t[:, cell]]
    x = corners @ np.random.default_rng(0).dirichlet([0.3] * 4, 100).T
    eta, xi = np.hypot(*x) - 0.6, np.arctan2(x[1], x[0])
    eta_h, angles = np.abs(np.hypot(*corners) - 0.6).max(), np.arctan2(corners[1], corners[0])
    along = np.array([Legendre.basis(s, [angles.min(), angles.max()])(xi) for s in range(4)]).T
    across = Across(eta[None] / eta_h, np.array([PAPERS_WINDOW]), 3).values[0]
    R = (across[:, :, None] * along[:, None]).reshape(-1, 16)
    minus, plus = basis.coefficients(cell)
    assert eta.min() < 0 < eta.max()
    ours = basis.probes(x * (1 - 1e-13) + 1e-13 * corners.mean(1, keepdims=True)).tocsr()[
        :, 16 * cell : 16 * cell + 16
    ]
    np.testing.assert_allclose(
        ours.toarray(), np.where(eta[:, None] < 0, R @ minus, R @ plus), atol=1e-6
    )


@pytest.mark.parametrize("beta", [(1e6, 1.0), (1.0, 1e6)])
def test_degree_ten_stays_orthonormal_under_a_finer_rule(cells, beta):
    basis = basis_of(square(4, 0, 0.75), 10, Circle((0, 0), 0.6), beta, intorder=30)
    assert np.linalg.cond(mass_blocks(basis)).max() < 1.01


def test_own_conditions_plug_in(cells):
    def contact(side):
        """[u] = 0.3 beta du/dn: a resistance on the curve."""
        A = steady(side)
        A[:, : side.degree + 1] -= 0.15 * side.sign * side.moments(side.flux)
        return A

    exact = Piecewise(
        lambda x: np.log(np.hypot(*x) / 0.6) / 10, lambda x: np.log(np.hypot(*x) / 0.6) + 0.5
    )
    errors = []
    for conditions_ in (contact, "steady"):
        basis = basis_of(32, 4, Circle((0, 0), 0.6), conditions=conditions_)
        errors.append(basis.error(basis.project(exact), exact, basis.cut_cells))
    assert errors[0] < 1e-8 < 1e-2 < errors[1]
    with pytest.raises(ValueError, match="conditions must return"):
        basis_of(8, 2, Circle((0, 0), 0.6), conditions=lambda side: side.moments(side.identity))


def test_mass_matrix_is_the_identity_on_parallelograms(cells):
    mesh = skfem.MeshQuad(np.array([[1, 0.3], [0, 1]]) @ square(12).p, square(12).t)
    M = skfem.BilinearForm(lambda u, v, w: u * v).assemble(basis_of(mesh, 3, Circle((0, 0), 0.6)))
    assert np.abs(M - np.eye(M.shape[0])).max() < 1e-11
