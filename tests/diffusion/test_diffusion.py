import logging
import pickle

import numpy as np
import penalty_by_hand
import pytest
import skfem
import sympy
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot, grad, jump

from skfem_gcife import (
    Circle,
    Ellipse,
    GCIFEInterfaceBasis,
    GCIFEInteriorFacetBasis,
    Line,
    Piecewise,
    diffusion_matrix,
    solve_diffusion,
)

from problems import (
    X,
    Y,
    basis_of,
    circle_problem,
    delaunay,
    ellipse_problem,
    graded,
    l_shaped,
    manufactured,
    order,
    slow,
    square,
    star,
    triangulated,
    unstructured,
)
from sweeps.placements import AWKWARD, placement

DISC = Circle((0.02, 0.03), 0.6)
OBLIQUE, ALIGNED = Line((0, 0.1), (1, 0.4)), Line((0, 0.25), (1, 0))


def solve(problem, mesh, degree, **options):
    basis = basis_of(mesh, degree, problem.interface, problem.beta)
    return solve_diffusion(basis, **{**problem.data, **options})


def orders(problem, degree, sizes, **options):
    solutions = [solve(problem, n, degree, **options) for n in sizes]
    return [
        order([s.error(problem.exact, gradient=g) for s in solutions], sizes)
        for g in (None, problem.gradient)
    ]


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("degree", [1, 3, *slow(2, 4)])
def test_circle_problem_is_close_to_the_projection(cells, degree, continuous):
    # Continuous linear triangles have a sixth of the projection's unknowns, and settle later.
    linear = (cells, degree) == ("triangles", 1)
    problem, sizes, errors = circle_problem(), (48, 96) if linear else (16, 32, 64), []
    for n in sizes:
        solution = solve(problem, n, degree, continuous=continuous)
        errors.append([solution.error(problem.exact, gradient=g) for g in (None, problem.gradient)])
        basis = solution.basis
        bound = 4.5 if linear else 2.5
        assert errors[-1][0] < bound * basis.error(basis.project(problem.exact), problem.exact)
    assert order(errors, sizes) == pytest.approx([degree + 1, degree], abs=0.2)


def test_degree_ten(cells):
    problem = circle_problem()
    assert solve(problem, 16, 10).error(problem.exact) < (3e-10 if cells == "triangles" else 1e-11)


@pytest.mark.parametrize("degree", [2, *slow(1, 3, 4)])
@pytest.mark.parametrize(
    "problem", [ellipse_problem(angle=0.4), manufactured(star())], ids=["ellipse", "star"]
)
def test_orders_on_curved_interfaces(cells, problem, degree):
    assert np.greater(orders(problem, degree, (48, 96, 144)), (degree + 0.7, degree - 0.3)).all()


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5, 6])
@pytest.mark.parametrize("curve", [DISC, OBLIQUE, ALIGNED, ALIGNED.flipped()], ids=repr)
def test_orders_when_value_flux_and_source_all_jump(cells, curve, degree):
    problem = manufactured(
        curve, u=(sympy.sin(4 * X + 2 * Y) + 2, sympy.exp(X) * sympy.cos(4 * Y - X))
    )
    assert np.greater(orders(problem, degree, (8, 16, 24)), (degree + 0.7, degree - 0.25)).all()


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_orders_with_varying_beta(cells, degree):
    beta = (10 + 5 * sympy.sin(2 * X + Y), 1 + X**2 + Y / 2)
    problem = manufactured(Ellipse((0.02, 0.03), (0.7, 0.5), 0.3), beta)
    assert np.greater(orders(problem, degree, (16, 32, 48)), (degree + 0.8, degree - 0.2)).all()


def test_varying_beta_along_edges_and_constant_functions(cells):
    problem = manufactured(ALIGNED, (2 + X * Y, 1.0))
    assert orders(problem, 3, (8, 16))[0] > 3.8
    problem = manufactured(DISC)
    expected = solve(problem, 8, 5).coefficients
    problem.beta = (lambda x: 10 + 0 * x[0], lambda x: 1)
    np.testing.assert_allclose(solve(problem, 8, 5).coefficients, expected, atol=1e-11)


@pytest.mark.parametrize(
    "beta", [(lambda x: x[0], 1), (1, lambda x: 0.95 - x[0]), (1, lambda x: 1j)]
)
def test_beta_that_is_not_positive_is_refused(cells, beta):
    with pytest.raises(ValueError, match="beta must be real and positive"):
        solve_diffusion(basis_of(8, 2, DISC, beta), 1.0)


def test_a_plain_function_that_jumps_works_like_a_piecewise(cells):
    def r2(x):
        return x[0] ** 2 + x[1] ** 2

    exact = Piecewise(lambda x: (0.36 - r2(x)) / 40, lambda x: -0.09 * np.log(r2(x) / 0.36))
    basis = basis_of(32, 5, Circle((0, 0), 0.6))
    for source in (Piecewise(1, 0), lambda x: np.where(r2(x) < 0.36, 1, 0)):
        assert solve_diffusion(basis, source, dirichlet=exact).error(exact) < 1e-10


def test_a_source_that_is_rough_near_the_curve_does_not_spoil_the_particular_function(cells):
    def source(x):
        return x[0] > 0.5

    coarse, fine = (solve_diffusion(basis_of(n, m, DISC), source) for n, m in ((16, 8), (64, 2)))
    assert coarse.error(fine) < 1e-3 * fine.error(0)


@pytest.mark.parametrize("heights", [(0.24, 0.27), (0.25, 0.3), (0.0, 0.25)])
def test_a_thin_heated_layer(cells, heights):
    a, b = heights
    basis = basis_of(8, 3, [Line((0, a), (-1, 0)), Line((0, b), (-1, 0))], [(1, 5), (5, 2)])
    top = -((b - a) ** 2) / 10
    exact = Piecewise(
        0, lambda x: -((x[1] - a) ** 2) / 10, lambda x: top - (b - a) * (x[1] - b) / 2
    )
    solution = solve_diffusion(basis, lambda x: (a < x[1]) & (x[1] < b), dirichlet=exact)
    assert solution.error(exact) < 1e-13


def bounded_gradients(beta):
    return manufactured(
        None,
        beta,
        (sympy.sin(2 * X + Y) / max(beta[0], 1) + 2, sympy.cos(2 * Y - X) / max(beta[1], 1)),
    )


CONTRASTS = [bounded_gradients(beta) for beta in ((1e-6, 1.0), (1.0, 1e-6), (1e6, 1.0), (3.0, 1.0))]


@pytest.mark.parametrize("problem", [*CONTRASTS[:2], *slow(*CONTRASTS[2:])])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cuts_at_any_contrast(cells, name, problem):
    awkward, generic = (
        basis_of(8, 2, shape.curve(), problem.beta)
        for shape in (AWKWARD[name], AWKWARD[name].nearby())
    )
    A = diffusion_matrix(awkward).toarray()
    np.testing.assert_array_equal(A, A.T)
    scale = A.diagonal() ** -0.5
    assert np.linalg.eigvalsh(A * scale * scale[:, None])[0] > 1e-12
    for continuous in (True, False):
        errors = [
            solve_diffusion(b, **problem.data, continuous=continuous).error(problem.exact)
            for b in (awkward, generic)
        ]
        assert errors[0] < 3 * errors[1]


@pytest.mark.parametrize("seed", [*range(12), 359])
def test_snapped_placements(cells, seed):
    mesh, shape, degree, _ = placement(seed)
    problem = CONTRASTS[seed // 4 % 4]
    errors = [
        solve_diffusion(basis_of(mesh, degree, s.curve(), problem.beta), **problem.data).error(
            problem.exact
        )
        for s in (shape, shape.nearby())
    ]
    assert errors[0] < 3 * errors[1]


@pytest.mark.parametrize(
    "mesh",
    [square(19), square(2).refined(3), graded(22), unstructured(7), l_shaped(20)],
    ids=["odd", "refined", "graded", "unstructured", "L"],
)
@pytest.mark.parametrize(
    "curve", [Circle((0, 0), 0.5), Circle((-0.8, 0.2), 0.6), Line((0, 0), (-1, 0))], ids=repr
)
def test_fast_path_against_the_plain_ones(cells, mesh, curve):
    problem, mesh = manufactured(curve), mesh.with_boundaries({"west": lambda x: x[0] == -1})
    options = {"neumann": {"west": problem.flux}}
    fast = solve(problem, mesh, 4, **options)
    plain = solve(problem, mesh, 4, **options, solver=spsolve)
    np.testing.assert_allclose(fast.coefficients, plain.coefficients, atol=1e-12)
    broken = solve(problem, mesh, 4, **options, continuous=False)
    assert fast.error(problem.exact) < 2 * broken.error(problem.exact) < 1e-4
    assert fast.flux("west") == pytest.approx(broken.flux("west"), abs=1e-12)


@pytest.mark.parametrize("curve", [DISC, ALIGNED, OBLIQUE], ids=repr)
def test_both_idioms_give_diffusion_matrix(cells, curve):
    @skfem.BilinearForm
    def edges(u, v, w):
        ju, jv = jump(w, u, v)
        qu, qv = (
            w.weights[i] * w.betas[i] * dot(grad(f), w.n)
            for i, f in zip(w.idx, (u, v), strict=True)
        )
        return w.penalty * ju * jv - qu * jv - qv * ju

    basis = basis_of(8 if curve is ALIGNED else unstructured(4), 2, curve)
    sides = [GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=i) for i in (0, 1)]
    free = penalty_by_hand.cells.assemble(basis) + skfem.asm(edges, sides, sides)
    left = free + penalty_by_hand.boundary_edges.assemble(basis.boundary("left"))
    A = diffusion_matrix(basis)
    for ours, theirs in (
        (A, penalty_by_hand.matrix(basis)),
        (diffusion_matrix(basis, None), free),
        (diffusion_matrix(basis, {"left": 0}), left),
    ):
        assert abs(ours - theirs).max() < 1e-12 * abs(A).max()
    x = skfem.solve(A, skfem.LinearForm(lambda v, w: v).assemble(basis))
    np.testing.assert_allclose(
        solve_diffusion(basis, 1.0, continuous=False).coefficients, x, atol=1e-12
    )


@pytest.mark.parametrize("curve", [Circle((0.8, 0.1), 0.6), ALIGNED], ids=repr)
def test_fluxes_balance_the_sources(cells, curve):
    basis = basis_of(16, 3, curve, (1000, 1))
    data = {
        "dirichlet": {"left": 1, "right": lambda x: x[1]},
        "neumann": {"top": 2},
        "flux_jump": 3,
        "jump": 1,
    }
    solution = solve_diffusion(basis, Piecewise(5, 0), **data)
    heat = skfem.Functional(lambda w: 5.0 * (w.side < 0)).assemble(basis)
    sink = 3 * GCIFEInterfaceBasis(basis.mesh, basis.elem).dx.sum()
    fluxes = [solution.flux(name) for name in ("left", "right", "top", "bottom")]
    assert sum(fluxes) == pytest.approx(sink - heat, abs=1e-9)
    assert fluxes[2:] == pytest.approx([4, 0])


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("curve", [DISC, OBLIQUE, ALIGNED], ids=repr)
def test_all_neumann_has_zero_mean(cells, curve, continuous):
    problem = manufactured(curve)
    neumann = dict.fromkeys(("left", "right", "top", "bottom"), problem.flux)
    solution = solve(problem, 16, 4, neumann=neumann, continuous=continuous)
    basis = solution.basis
    mean = (basis.evaluate(problem.exact) * basis.dx).sum() / 4
    assert (
        solution.error(Piecewise(*(lambda x, f=f: f(x) - mean for f in problem.exact.parts))) < 1e-6
    )
    assert abs((solution.interpolate() * basis.dx).sum()) < 1e-12
    with pytest.raises(ValueError, match="incompatible"):
        solve(problem, 16, 4, neumann={**neumann, "top": 0}, dirichlet=None)


def test_solution_values_gradients_and_pickle(cells):
    problem = manufactured(DISC)
    solution = pickle.loads(pickle.dumps(solve(problem, 16, 6)))
    points = DISC(np.linspace(0, 6, 40)).reshape(2, 5, 8)
    for k, nudge in enumerate((0.999, 1.001)):
        x = (points - [[[0.02]], [[0.03]]]) * nudge + [[[0.02]], [[0.03]]]
        np.testing.assert_allclose(solution(x), problem.exact.parts[k](x), atol=1e-8)
        np.testing.assert_allclose(solution.grad(x), problem.gradient.parts[k](x), atol=1e-6)
    basis = solution.basis
    slopes = [
        basis.evaluate(Piecewise(*(lambda x, g=g, i=i: g(x)[i] for g in problem.gradient.parts)))
        for i in (0, 1)
    ]
    assert solution.energy() == pytest.approx(
        (basis.evaluate(Piecewise(10, 1)) * np.hypot(*slopes) ** 2 * basis.dx).sum()
    )


def test_piecewise_jumps_and_complex_data(cells):
    problem = manufactured(DISC)
    expected = solve(problem, 8, 3)
    same = solve(problem, 8, 3, jump=problem.exact, flux_jump=problem.flux)
    np.testing.assert_allclose(same.coefficients, expected.coefficients, atol=1e-12)
    real, both = (
        solve_diffusion(expected.basis, Piecewise(z, 0), dirichlet=z, jump=z) for z in (1, 1 + 2j)
    )
    assert both((0.5, 0.3)) == pytest.approx((1 + 2j) * real((0.5, 0.3)))


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_scale_and_offset_change_nothing(cells, scale, shift):
    values = []
    for a, b in ((1, 0), (scale, shift)):
        basis = basis_of(square(8, b - a, b + a), 4, Circle((b, b), 0.6 * a))
        values.append(
            solve_diffusion(basis, Piecewise(a**-2, 0), flux_jump=1 / a)(
                (b + 0.55 * a, b + 0.1 * a)
            )
        )
    assert values[1] == pytest.approx(values[0], rel=1e-8)


def test_a_mesh_of_one_cut_cell(cells):
    basis = basis_of(square(1), 2, Line((0, 0), (1, 0)))
    solution = solve_diffusion(basis, dirichlet={"bottom": 0}, neumann={"top": 1})
    assert solution((0.3, 1)) == pytest.approx(1.1)


def test_array_of_inclusions_balances(cells):
    centres = np.linspace(-0.9, 0.9, 10)
    basis = basis_of(64, 2, [Circle((x, y), 0.07) for x in centres for y in centres], (1e6, 1))
    assert solve_diffusion(basis, Piecewise(1, 0)).flux() == pytest.approx(-np.pi * 0.49, abs=1e-8)


def test_reuse_skips_the_factorisation(cells, caplog):
    basis = basis_of(16, 3, DISC)
    first = solve_diffusion(basis, 1.0)
    with caplog.at_level(logging.INFO, "skfem_gcife"):
        again = solve_diffusion(basis, Piecewise(2, 0), dirichlet=1, reuse=first)
        assert "Factorised" not in caplog.text
        fresh = solve_diffusion(basis, Piecewise(2, 0), dirichlet=1)
        assert "Factorised" in caplog.text
    np.testing.assert_array_equal(again.coefficients, fresh.coefficients)
    with pytest.raises(ValueError, match="reuse needs"):
        solve_diffusion(basis, dirichlet={"left": 0}, reuse=first)


def test_scikit_fem_solvers_plug_in(cells):
    basis = basis_of(8, 2, DISC)
    iterated = solve_diffusion(basis, 1.0, solver=skfem.solver_iter_pcg())
    np.testing.assert_allclose(
        iterated.coefficients, solve_diffusion(basis, 1.0).coefficients, atol=1e-10
    )


@pytest.mark.parametrize(
    "solver",
    [
        lambda A, b: 0 * b,
        lambda A, b: b * np.nan,
        lambda A, b: None,
        lambda A, b: 1.01 * spsolve(A, b),
    ],
)
def test_a_failed_solve_raises(cells, solver):
    with pytest.raises(RuntimeError, match="solver failed"):
        solve_diffusion(basis_of(8, 2, DISC), 1.0, solver=solver)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dirichlet": {"north": 0}}, "'north'; it has .*'left'"),
        ({"dirichlet": {"left": 0}, "neumann": {"left": 1}}, "share edges"),
        ({"neumann": 1.0}, "dict"),
        ({"neumann": {"left": lambda x: x[0]}}, r"\(x, n\)"),
        ({"source": np.ones(5)}, "source must be a number"),
        ({"source": 1.0, "dirichlet": {}}, "incompatible"),
        ({"jump": np.nan}, "NaN"),
        ({"dirichlet": "left"}, "dirichlet must be a number"),
    ],
)
def test_bad_data_names_its_cause(cells, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        solve_diffusion(basis_of(8, 2, DISC), **options)


def test_a_floating_part_is_refused(cells):
    mesh = square(8).remove_elements(lambda x: np.abs(x[0]) < 0.25).with_defaults()
    with pytest.raises(ValueError, match="2 separate parts"):
        solve_diffusion(basis_of(mesh, 1, OBLIQUE), dirichlet={"left": 0})


@pytest.mark.parametrize("degree", range(1, 7))
@pytest.mark.parametrize("make", [lambda n: triangulated(square(n)), delaunay], ids=["even", "not"])
def test_orders_on_triangles_up_to_degree_six(make, degree):
    u = (X**2 / 0.65**2 + Y**2 / 0.5**2 - 1) * sympy.sin(5 * X + 3 * Y)
    problem = manufactured(Ellipse((0, 0), (0.65, 0.5)), (10.0, 1.0), (u / 10, u))
    sizes, errors = (24, 36, 54), []
    for n in sizes:
        solution = solve(problem, make(n), degree)
        best = solution.basis.error(solution.basis.project(problem.exact), problem.exact)
        errors.append([solution.error(problem.exact), best])
    assert order(errors, sizes).min() > degree + 0.75


def test_the_lattice_of_discs(cells):
    basis = basis_of(square(32, 0, 1), 8, Circle((0.5, 0.5), np.sqrt(0.7 / np.pi)), (50, 1))
    flux = solve_diffusion(basis, dirichlet={"left": 0, "right": 1}).flux("right")
    assert flux == pytest.approx(6.335920911708, rel=1e-11)
