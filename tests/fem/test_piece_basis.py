"""Users' own forms on `PieceBasis`."""

import pickle
from functools import cache

import meshio
import numpy as np
import pytest
import skfem
import sympy
from shapely import box
from skfem.helpers import div, dot, grad

import skfem_gcife as gc
from skfem_gcife import Circle, Line, PieceBasis, Piecewise, Regions

from problems import PLATE, X, Y, function, order, shaped, square, star, unstructured
from problems.forms import conduction, held_load, hooke, penalty_matrix, product, source_load

pytestmark = pytest.mark.usefixtures("cells")
ONE = skfem.Functional(lambda w: 1)
MASS = skfem.BilinearForm(lambda u, v, w: product(u, v))
DISC = Circle((0.013, 0.021), 0.5)
# Each leaves slivers of 1e-10 in every mesh of the tests.
SLIVERS = {
    "circle": (Circle((0, 0), 0.5 + 1e-10), X**2 + Y**2 - (0.5 + 1e-10) ** 2),
    "line": (Line((1e-10, 0), (0, 1)), X - 1e-10),
}


def as_function(matrix):
    entries = [function(entry + 1e-300 * X) for entry in matrix]
    shape = [n for n in matrix.shape if n > 1]
    return lambda x: np.reshape([entry(x) for entry in entries], (*shape, *x.shape[1:]))


@cache
def smooth_field(name, components):
    """A field that vanishes on the interface, its gradient and its source.

    Over beta, it meets the jump conditions for every contrast.
    """
    u = SLIVERS[name][1] * sympy.Matrix([sympy.sin(2 * X + Y), sympy.cos(X - 2 * Y)][:components])
    slope = flux = u.jacobian([X, Y])
    if components == 2:
        flux = (slope + slope.T) / 4 + slope.trace() * sympy.eye(2) / 4
    source = -flux[:, 0].diff(X) - flux[:, 1].diff(Y)
    return as_function(u), as_function(slope), as_function(source)


def solved(basis, source, held, flux):
    walls = basis.boundary()
    A = penalty_matrix(basis, basis.sides(), [walls], flux)
    b = source_load(basis, source) + held_load(walls, held, flux)
    return skfem.solve(A, b, solver=basis.solver())


@pytest.mark.parametrize("name", SLIVERS)
@pytest.mark.parametrize("contrast", [1e-6, 1e6])
@pytest.mark.parametrize("components", [1, 2])
@pytest.mark.parametrize("degree", [2, 4])
def test_full_order(degree, components, contrast, name):
    u, slope, source = smooth_field(name, components)
    exact = Piecewise(lambda x: u(x) / contrast, u)

    @skfem.Functional
    def flux_error(w):
        miss = w.beta * grad(w.u) - slope(np.asarray(w.x))
        return product(miss, miss)

    errors = []
    sizes = (8, 16) if degree == 2 else (4, 8)
    for n in sizes:
        basis = PieceBasis(
            shaped(n), SLIVERS[name][0], degree, (contrast, 1), components=components
        )
        x = solved(basis, source, exact, conduction if components == 1 else hooke)
        errors.append([basis.error(x, exact), flux_error.assemble(basis, u=basis.interpolate(x))])
    values, fluxes = np.transpose(errors)
    assert order(values, sizes) > degree + 0.6
    assert order(fluxes**0.5, sizes) > degree - 0.35


def test_a_film_needs_no_refinement():
    inner, outer = 0.5, 0.5 + 1e-6
    regions = Regions({"film": Circle((0, 0), outer), "core": Circle((0, 0), inner)}, "resin")
    beta = {"film": 1e-6, "core": 50, "resin": 1}
    basis = PieceBasis(shaped(8), regions, 4, beta)
    walls = [basis.boundary(name) for name in PLATE]
    x = skfem.solve(penalty_matrix(basis, basis.sides(), walls), held_load(walls[1], 1.0))
    flux = skfem.Functional(lambda w: dot(grad(w.u), w.n) - w.penalty * (w.u - 1))
    contact = gc.solve_adaptive(
        square(8), Circle((0, 0), inner), (50, 1), dirichlet=PLATE, resistance=1.0, tol=1e-4
    )
    ours = flux.assemble(walls[1], u=walls[1].interpolate(x))
    assert ours == pytest.approx(contact.flux("right"), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_penalty_is_safe_on_any_geometry(seed):
    rng = np.random.default_rng(seed)
    corner = rng.uniform(-0.9, 0, 2)
    shapes = {"star": star(rng.uniform(-0.3, 0.3, 2)), "box": box(*corner, *(corner + 0.7))}
    beta = dict(zip(["star", "box", "rest"], 10 ** rng.uniform(-3, 3, 3), strict=True))
    mesh = shaped(unstructured(2, seed))
    basis = PieceBasis(mesh, Regions(shapes, "rest"), 2, beta, components=1 + seed % 2)
    flux = hooke if seed % 2 else conduction
    A = penalty_matrix(basis, basis.sides(), [basis.boundary()], flux).toarray()
    scale = A.diagonal() ** -0.5
    assert np.linalg.eigvalsh(scale * A * scale[:, None])[0] > 1e-9


def test_the_functions_are_orthonormal_and_a_void_has_none():
    basis = PieceBasis(shaped(4), DISC, 3, (0, 1))
    assert abs(MASS.assemble(basis) - np.eye(basis.N)).max() < 1e-4
    assert ONE.assemble(basis) == pytest.approx(4 - np.pi / 4, rel=1e-9)
    assert ONE.assemble(basis.boundary(0)) == pytest.approx(np.pi, rel=1e-9)
    assert np.isnan(basis.interpolator(basis.project(1.0))((0, 0)))


def test_borders_have_the_normal_and_the_curvature_of_their_first_region():
    regions = Regions({"drop": gc.Ellipse((0.02, 0.01), (0.7, 0.4))}, "oil")
    basis = PieceBasis(shaped(4), regions, 3)
    for pair, sign in ((("drop", "oil"), 1), (("oil", "drop"), -1)):
        side = basis.sides(between=pair)[0]
        turn = skfem.Functional(lambda w: w.curvature).assemble(side)
        area = skfem.Functional(lambda w: w.x[0] * w.n[0]).assemble(side)
        assert (turn, area) == pytest.approx((sign * 2 * np.pi, sign * 0.28 * np.pi), rel=1e-6)


def test_bases_share_their_points_also_across_each_others_voids():
    mesh = shaped(4)
    inside = PieceBasis(mesh, DISC, 2, (1, 0), components=2, intorder=6)
    outside = PieceBasis(mesh, DISC, 1, (0, 1), intorder=6)
    everywhere = PieceBasis(mesh, DISC, 0, intorder=6)
    position = inside.project(lambda x: x)
    divergence = skfem.BilinearForm(lambda u, q, w: div(u) * q).assemble(inside, everywhere)
    assert everywhere.project(1.0) @ divergence @ position == pytest.approx(np.pi / 2, rel=1e-7)
    sides = inside.sides(between=(0, 1))[0], outside.sides(between=(0, 1))[1]
    outflow = skfem.BilinearForm(lambda u, q, w: dot(u, w.n) * q).assemble(*sides)
    assert outside.project(1.0) @ outflow @ position == pytest.approx(np.pi / 2, rel=1e-7)


def test_a_result_gives_its_refined_cells():
    bar = Regions({"bar": box(-0.3, -0.2, 0.4, 0.3)}, "rest")
    beta = {"bar": 100, "rest": 1}
    solution = gc.solve_adaptive(shaped(4), bar, beta, dirichlet=PLATE)
    basis = PieceBasis(solution, bar, 5, beta)
    A = gc.diffusion_matrix(basis, PLATE)
    x = skfem.solve(A, gc.diffusion_load(basis, dirichlet=PLATE), solver=basis.solver())
    energy = skfem.Functional(lambda w: w.beta * dot(grad(w.u), grad(w.u)))
    ours = energy.assemble(basis, u=basis.interpolate(x))
    assert ours == pytest.approx(solution.energy(), rel=1e-4)
    assert basis.error(x, solution) < 1e-4
    assert basis.error(basis.project(solution), solution) < 1e-6


@pytest.mark.parametrize("components", [1, 2])
def test_it_plots_saves_and_pickles(components, tmp_path):
    def field(x):
        return np.squeeze([x[0] * x[1], x[0] ** 2][:components], axis=() if components > 1 else 0)

    basis = PieceBasis(shaped(4), DISC, 2, (0, 1), components=components)
    x = basis.project(field)
    assert basis.plot(x).collections
    basis.save(tmp_path / "u.vtu", u=x)
    saved = meshio.read(tmp_path / "u.vtu")
    values = saved.point_data["u"].T
    assert np.allclose(values[:2] if components > 1 else values, field(saved.points.T[:2]))
    back = pickle.loads(pickle.dumps(basis))
    assert back.interpolator(x)((0.8, 0.5)) == pytest.approx(field(np.array([0.8, 0.5])))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda b: b.boundary("lft"), "no boundary or region 'lft'"),
        (lambda b: b.boundary(0), "no void"),
        (lambda b: b.sides(between=0), "a pair of regions"),
        (lambda b: b.get_dofs(), "weakly"),
        (lambda b: b.interpolate(np.zeros(3)), "one for each basis function"),
        (lambda b: PieceBasis(b.mesh, DISC, 2, components=3), "components"),
        (lambda b: PieceBasis(b.mesh, Circle((0, 0), 5), 2, (0, 1)), "only voids"),
        (lambda b: gc.diffusion_matrix(PieceBasis(b.mesh, DISC, 1, components=2)), "one component"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((ValueError, NotImplementedError), match=words):
        call(PieceBasis(shaped(2), DISC, 1))
