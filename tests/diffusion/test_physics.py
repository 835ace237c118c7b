"""Periodic cells, convection, contact resistance, voids, electrodes, tensors and the axis."""

import pickle

import numpy as np
import pytest
import skfem
import sympy

from skfem_gcife import (
    Circle,
    Ellipse,
    Line,
    Piecewise,
    Polygon,
    Regions,
    effective_conductivity,
    solve_adaptive,
    solve_diffusion,
)

from problems import PLATE, X, Y, basis_of, function, manufactured, order, shaped, square
from sweeps.placements import AWKWARD

pytestmark = pytest.mark.usefixtures("cells")

# On meshes with multiples of 8 cells a side, the last three pass through vertices or touch edges.
DISCS = {
    "generic": ((0.03, 0.02), 0.57),
    "tangent at vertices": ((0.0, 0.0), 0.5),
    "slivers": ((0.0, 0.0), 0.5 + 1e-9),
    "corner slivers": ((0.0, 0.0), np.hypot(0.5, 0.25) - 1e-12),
}
TENSOR = np.array([[7.0, 2.0], [2.0, 1.5]])


def has_full_order(solve, exact, degree, sizes=(16, 32, 64)):
    errors = [solve(n).error(exact) for n in sizes]
    assert order(errors, sizes) > degree + 0.6, errors
    return True


def in_a_field(centre, radius, dipole, inner):
    """The field x plus a dipole outside a disc, and the uniform field `inner` inside it."""

    def along(vector, x):
        return vector[0] * (x[0] - centre[0]) + vector[1] * (x[1] - centre[1])

    def outside(x):
        r2 = (x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2
        return along((1, 0), x) + radius**2 * along(dipole, x) / r2

    return Piecewise(lambda x: along(inner, x), outside)


def with_resistance(centre, radius, beta, resistance):
    seen = beta / (1 + resistance * beta / radius)
    k = (1 - seen) / (1 + seen)
    return in_a_field(centre, radius, (k, 0), ((1 - k) / beta, 0))


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("curve", [Circle((0.9, 0.7), 0.7), Line((0, 0.25), (1, 0))], ids=repr)
def test_robin_has_full_order_where_a_curve_meets_the_wall(curve, degree):
    problem, h = manufactured(curve), Piecewise(3.0, lambda x: 1 + x[1] ** 2)

    def ambient(k):
        transfer = h.parts[k] if k else lambda x: 3.0
        return lambda x: problem.exact.parts[k](x) + problem.flux.parts[k](x, (1, 0)) / transfer(x)

    def solve(n):
        robin = {"right": (h, Piecewise(ambient(0), ambient(1)))}
        return solve_diffusion(basis_of(n, degree, curve), **problem.data, robin=robin)

    assert has_full_order(solve, problem.exact, degree, (8, 16, 24))


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("h", [1e-9, 0.5, 1e14])
@pytest.mark.parametrize("position", [0.25, 0.3])
def test_layers_in_series(position, h, continuous):
    basis = basis_of(8, 2, Line((position, 0), (0, 1)), (4, 1), resistance=0.3)
    robin = {"left": (h, 0), "right": (2, 1)}
    solution = solve_diffusion(basis, robin=robin, dirichlet=None, continuous=continuous)
    total = 1 / h + (1 + position) / 4 + 0.3 + (1 - position) + 1 / 2
    assert solution.flux("right") == pytest.approx(2 / total, rel=1e-9, abs=1e-13)
    assert solution.flux("left") == pytest.approx(-2 / total, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("place", DISCS)
def test_contact_resistance_has_full_order(place, degree):
    exact = with_resistance(*DISCS[place], 10, 0.1)

    def solve(n):
        basis = basis_of(n, degree, Circle(*DISCS[place]), resistance=0.1)
        return solve_diffusion(basis, dirichlet=exact)

    assert has_full_order(solve, exact, degree)


@pytest.mark.parametrize("resistance", [1e-300, 1e-14, 1e-8, 1e-3, 1e3, 1e8])
def test_contact_resistance_between_its_limits(resistance):
    exact = with_resistance(*DISCS["generic"], 10, resistance)
    basis = basis_of(16, 4, Circle(*DISCS["generic"]), resistance=resistance)
    assert solve_diffusion(basis, dirichlet=exact).error(exact) < 5e-6


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("place", DISCS)
@pytest.mark.parametrize("kind", ["void", "electrode"])
def test_voids_and_electrodes_have_full_order(kind, place, degree):
    regions = Regions({"disc": Circle(*DISCS[place])}, background="rest")
    exact = in_a_field(*DISCS[place], (1 if kind == "void" else -1, 0), (0, 0))
    dirichlet = dict.fromkeys(("left", "right", "top", "bottom"), exact)

    def solve(n):
        basis = basis_of(n, degree, regions, {"disc": 0 if kind == "void" else 5, "rest": 1})
        return solve_diffusion(basis, dirichlet=dirichlet | ({} if kind == "void" else {"disc": 0}))

    assert has_full_order(solve, exact, degree)


@pytest.mark.parametrize(
    "name", [k for k in AWKWARD if not any(word in k for word in ("mesh", "seam", "along the"))]
)
@pytest.mark.parametrize("kind", ["void", "electrode"])
def test_slivers_do_no_harm_beside_a_held_or_void_background(kind, name):
    errors = []
    for shape in (AWKWARD[name], AWKWARD[name].nearby()):
        # Both u and its slope vanish on the curve, which suits a void and an electrode.
        def u(x, shape=shape):
            return shape.level(x) ** 2

        def source(x, shape=shape):
            if shape.kind == "line":
                return -2.0
            return -(8 + 16 * shape.level(x)) / shape.a / shape.b

        regions = Regions({"solid": shape.curve()}, background="rest")
        basis = basis_of(8, 3, regions, {"solid": 1, "rest": 1 * (kind != "void")})
        names = ["left", "right", "top", "bottom"]
        data = dict.fromkeys(names, u) | ({"rest": 0} if kind != "void" else {})
        solution = solve_diffusion(basis, source, dirichlet=data)
        here, inside = solution.interpolate(), basis.default_parameters()["side"] < 0
        gap = (np.asarray(here) - basis.evaluate(u))[inside]
        gap -= gap @ basis.dx[inside] / basis.dx[inside].sum()  # an island has zero mean
        errors.append(np.sqrt(gap**2 @ basis.dx[inside]))
    assert errors[0] < 3 * errors[1] + 1e-9 < 1e-2


def test_a_void_is_nan_and_left_out():
    basis = basis_of(8, 2, Regions({"pore": Circle((0, 0), 0.6)}), {"pore": 0, "background": 1})
    solution = solve_diffusion(basis, {"background": 1}, dirichlet=PLATE)
    assert np.isnan([solution((0.1, 0.1)), *solution.grad((0.55, 0.1))]).all()
    assert np.isfinite(solution((0.65, 0.1)))
    assert np.hypot(*solution.to_meshio().points[:, :2].T).min() > 0.6 - 1e-12
    assert solution.flux() == pytest.approx(0.36 * np.pi - 4)


@pytest.mark.parametrize("resistance", [0, 0.2])
def test_a_heated_coaxial_cable(resistance):
    regions = Regions({"oil": Circle((0, 0), 0.9), "wire": Circle((0, 0), 0.3)}, background="tube")
    beta = {"oil": 2, "wire": 1, "tube": 1}
    basis = basis_of(24, 5, regions, beta, resistance={("wire", "oil"): resistance})
    solution = solve_diffusion(basis, 8, dirichlet={"wire": 1, "tube": 0})
    # In the oil u = a log(r / 0.9) + 0.81 - r**2, and at the wire u - 1 = 2 R du/dr.
    a = (0.28 - 1.2 * resistance) / (np.log(1 / 3) - 2 * resistance / 0.3)
    assert solution.flux("wire") == pytest.approx(-4 * np.pi * (a - 0.18), rel=1e-8)
    assert solution.flux("tube") == pytest.approx(4 * np.pi * (a - 1.62), rel=1e-8)
    assert solution([[0.29, 0, 0.91, 1], [0, 0, 0, 1]]) == pytest.approx([1, 1, 0, 0], abs=1e-12)


def test_an_off_centre_wire_in_a_tube():
    a, b, d = 0.2, 0.9, 0.55
    regions = Regions({"oil": Circle((0, 0), b), "wire": Circle((d * 0.8, d * 0.6), a)}, "tube")
    beta, dirichlet = {"oil": 2.2, "wire": 1, "tube": 1}, {"wire": 1.0, "tube": 0.0}
    solution = solve_adaptive(shaped(8), regions, beta, dirichlet=dirichlet, tol=1e-5)
    exact = 2 * np.pi * 2.2 / np.arccosh((a * a + b * b - d * d) / (2 * a * b))
    assert solution.flux("wire") == pytest.approx(exact, rel=1e-9)
    assert solution.energy() == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("place", DISCS)
def test_an_anisotropic_disc_has_full_order(place, degree):
    inner = 2 * np.linalg.solve(np.eye(2) + TENSOR, (1, 0))
    exact = in_a_field(*DISCS[place], inner - (1, 0), inner)

    def solve(n):
        return solve_diffusion(
            basis_of(n, degree, Circle(*DISCS[place]), (TENSOR, 1)), dirichlet=exact
        )

    assert has_full_order(solve, exact, degree)


def general_problem(tensors, axisymmetric=False):
    """Unrelated functions on the two sides, for any tensors."""
    u = (sympy.cos(2 * X) * sympy.sin(Y) + 2, sympy.exp(Y / 2) * sympy.cos(3 * X))
    q = [
        sympy.Matrix(K) @ sympy.Matrix([v.diff(X), v.diff(Y)])
        for K, v in zip(tensors, u, strict=True)
    ]
    source = [-f[0].diff(X) - f[1].diff(Y) - (f[0] / X if axisymmetric else 0) for f in q]
    exact, gap = Piecewise(*map(function, u)), function(tuple(q[1] - q[0]))
    return exact, {
        "source": Piecewise(*map(function, source)),
        "dirichlet": exact,
        "jump": exact,
        "flux_jump": lambda x, n: gap(x)[0] * n[0] + gap(x)[1] * n[1],
    }


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize(
    "curve", [Ellipse((0, 0), (0.7, 0.5), 0.3), Line((0, 0.25), (1, 0))], ids=repr
)
def test_two_tensors_with_all_jumps(curve, degree):
    tensors = TENSOR, np.array([[1.0, -0.5], [-0.5, 2.0]])
    exact, data = general_problem(tensors)
    assert has_full_order(
        lambda n: solve_diffusion(basis_of(n, degree, curve, tensors), **data), exact, degree
    )


def test_forms_and_conditions_see_the_tensor():
    def by_hand(side):
        K = TENSOR if side.sign < 0 else np.eye(2)
        across, along = (
            np.einsum("icq,ij,jcq->cq", side.normal, K, v) for v in (side.normal, side.tangent)
        )
        flux = (
            side.times(across) @ side.normal_derivative
            + side.times(along) @ side.tangential_derivative
        )
        return np.hstack([side.moments(side.identity), side.moments(flux)])

    disc = Circle((0, 0), 0.6)
    ours, theirs = (
        basis_of(8, 1, disc, (TENSOR, 1)),
        basis_of(8, 1, disc, (TENSOR, 1), conditions=by_hand),
    )
    cell = ours.cut_cells[2]
    np.testing.assert_allclose(ours.coefficients(cell), theirs.coefficients(cell), atol=1e-9)
    total = skfem.Functional(lambda w: w.beta[0, 1]).assemble(ours)
    assert total == pytest.approx(2 * 0.36 * np.pi)


def half_plane(n):
    return skfem.MeshQuad.init_tensor(
        np.linspace(0, 1, n // 2 + 1), np.linspace(-1, 1, n + 1)
    ).with_defaults()


def sphere(radius, centre=0.0):
    def outside(x):
        return (x[1] - centre) * (1 - 0.75 * (radius / np.hypot(x[0], x[1] - centre)) ** 3)

    return Piecewise(lambda x: (x[1] - centre) / 4, outside)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize(("radius", "centre"), [(0.57, 0.03), (0.5, 0), (0.5 + 1e-9, 0)])
def test_a_sphere_has_full_order(radius, centre, degree):
    def solve(n):
        basis = basis_of(half_plane(n), degree, Circle((0, centre), radius), axisymmetric=True)
        return solve_diffusion(basis, dirichlet=sphere(radius, centre))

    assert has_full_order(solve, sphere(radius, centre), degree)


@pytest.mark.parametrize("curve", [Ellipse((0, 0), (0.5, 0.7)), Circle((0.55, 0), 0.3)], ids=repr)
def test_a_body_of_revolution_with_tensors_and_jumps(curve):
    tensors = np.diag([5.0, 2.0]), np.eye(2)
    exact, data = general_problem(tensors, axisymmetric=True)

    def solve(n):
        return solve_diffusion(
            basis_of(half_plane(n), 3, curve, tensors, axisymmetric=True), **data
        )

    assert has_full_order(solve, exact, 3)


def test_the_field_in_a_sphere_and_its_heat():
    mesh, ball = shaped(half_plane(8)), Circle((0, 0), 0.5)
    solution = solve_adaptive(
        mesh, ball, (10, 1), dirichlet=sphere(0.5), axisymmetric=True, tol=1e-7
    )
    assert solution.grad((0.1, 0.05)) == pytest.approx([0, 0.25], abs=2.5e-10)
    heated = solve_adaptive(mesh, ball, (10, 1), Piecewise(1, 0), axisymmetric=True)
    assert heated.flux() == pytest.approx(-np.pi / 6)


def lattice(kind):
    """Discs that fill half the area, and the size of the cell."""
    size = np.array([1, 1 if kind == "square" else 3**0.5])
    centres = [(0, 0)] if kind == "square" else [(0, 0), size / 2]
    return centres, (size.prod() / len(centres) / (2 * np.pi)) ** 0.5, size


@pytest.mark.parametrize(
    ("kind", "resistance", "expected"),
    [
        ("square", 0, 2.415467380187),
        ("hexagonal", 0, 2.386466739849),
        ("square", 0.1, 1.633491941865),
        ("hexagonal", 0.1, 1.598239910835),
    ],
)
def test_lattices_wherever_the_cell_is_cut(kind, resistance, expected, cells):
    centres, radius, size = lattice(kind)
    shift = (0.5, 0.5) if cells == "triangles" else (0.137, 0.291)
    regions = Regions({"fibre": [Circle(np.add(c, shift), radius) for c in centres]})
    cell, beta = [(0, size[0]), (0, size[1])], {"fibre": 10, "background": 1}
    result = effective_conductivity(regions, beta, cell, tol=1e-9, resistance=resistance)
    np.testing.assert_allclose(result.tensor, expected * np.eye(2), atol=1e-9 * expected)
    assert result.fractions["fibre"] == pytest.approx(0.5, abs=1e-12)


def test_a_periodic_solve_on_a_users_mesh():
    radius = lattice("square")[1]
    discs = [Circle((x, y), 2 * radius) for x in (-1.7, 0.3) for y in (-1.6, 0.4)]
    periodic = {("left", "right"): 2.0, ("bottom", "top"): 0.0}
    solution = solve_adaptive(shaped(7), discs, (10, 1), periodic=periodic, tol=1e-5)
    assert solution.flux("right") == pytest.approx(2 * 2.415467380187, rel=1e-10)
    y = np.linspace(-1, 1, 9)
    assert solution([1 + 0 * y, y]) - solution([0 * y - 1, y]) == pytest.approx(2, abs=1e-5)


def test_a_turned_ellipse_and_kellers_identity():
    regions, cell = Regions({"a": Ellipse((0.4, 0.7), (0.45, 0.2), 0.5)}), ((0, 1), (0, 1))
    ours, dual = (effective_conductivity(regions, (b, 1), cell, tol=1e-8) for b in (10, 0.1))
    assert ours.tensor[0, 1] == pytest.approx(ours.tensor[1, 0], abs=1e-8)
    assert ours.tensor[0, 1] > 0.1 and dual.tensor[0, 1] > 0
    np.testing.assert_allclose(dual.tensor, ours.tensor / np.linalg.det(ours.tensor), atol=2e-8)
    copy = pickle.loads(data := pickle.dumps(ours))
    assert len(data) < 3 * sum(s.coefficients.nbytes for s in ours.solutions)
    assert copy.solutions[0]((0.3, 0.6)) == pytest.approx(ours.solutions[0]((0.3, 0.6)), abs=1e-12)


def test_layers_that_meet_across_the_cells_edge():
    regions = Regions({"a": Polygon([[0, 0.3, 0.3, 0], [0, 0, 1, 1]])}, background="b")
    result = effective_conductivity(regions, {"a": 5, "b": 1}, ((0, 1), (0, 1)), resistance=0.1)
    np.testing.assert_allclose(result.tensor, np.diag([1 / (0.06 + 0.7 + 0.2), 2.2]), atol=1e-10)


def test_only_supported_digits_are_printed():
    regions = Regions({"a": Circle((0, 0), (2 * np.pi) ** -0.5)})
    result = effective_conductivity(regions, (10, 1), ((0, 1), (0, 1)), tol=1e-3, degree=2)
    shown = repr(result).split("[[")[1].split()[0]
    assert abs(float(shown) - 2.415467380187) <= 10.0 ** -(len(shown) - 2) <= 1e-2


@pytest.mark.parametrize("periodic", [True, False])
def test_material_that_voids_cut_off_carries_no_flux(periodic):
    strip = Polygon([[0, 1, 1, 0], [0.1, 0.1, 0.35, 0.35]])
    regions = Regions({"solid": [strip, Circle((0.5, 0.7), 0.2)]}, background="pore")
    beta, cell = {"solid": 2, "pore": 0}, ((0, 1), (0, 1))
    result = effective_conductivity(regions, beta, cell, periodic=periodic)
    np.testing.assert_allclose(result.tensor, [[0.5, 0], [0, 0]], atol=1e-10)
    with pytest.raises(ValueError, match="Voids cut off the material at"):
        solve_adaptive(shaped(square(8, 0, 1)), regions, beta, dirichlet=PLATE)


SQUARE = Polygon(0.5 * np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]))


def test_a_square_void_and_a_square_electrode_against_obnosov():
    regions, mesh = Regions({"square": SQUARE}), shaped(square(9))
    void = solve_adaptive(mesh, regions, (0, 1), dirichlet=PLATE, tol=1e-3)
    held = solve_adaptive(mesh, regions, (1, 1), dirichlet=PLATE | {"square": 0.5}, tol=1e-3)
    assert void.flux("right") == pytest.approx(3**-0.5, rel=1e-6)
    assert held.flux("right") == pytest.approx(3**0.5, rel=1e-6)
    assert held.flux("square") == pytest.approx(0, abs=1e-6)


def test_a_resistance_and_a_jump_at_corners():
    turned = Polygon(0.6 * np.array([np.cos(t := 0.3 + np.arange(4) * np.pi / 2), np.sin(t)]))
    coarse, fine = (
        solve_adaptive(shaped(8), turned, (10, 1), dirichlet=PLATE, resistance=0.2, tol=tol)
        for tol in (1e-2, 1e-3)
    )
    assert coarse.flux("right") == pytest.approx(fine.flux("right"), rel=1e-4)
    solution = solve_adaptive(shaped(8), turned, (1, 1), dirichlet=lambda x: x[0], jump=1.0)
    assert solution.error(Piecewise(lambda x: x[0] - 1, lambda x: x[0])) < 1e-5


DISC = Regions({"left": Circle((0, 0), 0.6)}, background="air")


@pytest.mark.parametrize(
    ("element", "data", "cause"),
    [
        ({"resistance": -1}, {}, "resistance must be .* not negative"),
        ({"resistance": {("air", "iron"): 1}}, {}, "'left', 'air'"),
        ({"resistance": 1}, {"jump": 1}, "do not combine with resistance"),
        ({"beta": ([[1, 2], [2, 1]], 1)}, {}, "positive definite"),
        ({"beta": ([[2, 1], [0, 2]], 1)}, {}, "symmetric"),
        ({"axisymmetric": True}, {}, "negative radius -1"),
        ({}, {"dirichlet": {"left": 1}}, "both a region and a boundary"),
        ({}, {"dirichlet": {"air": 1}, "continuous": False}, "continuous=False .* electrodes"),
        ({}, {"robin": {"top": (-1, 0)}}, "not negative"),
        ({}, {"robin": {"top": 1}}, r"pair \(h, ambient\)"),
        ({}, {"robin": {"top": (1, 0)}, "neumann": {"top": 1}}, "share edges"),
        ({}, {"periodic": {("top", "right"): 0}}, "do not match: the vertex at"),
        ({}, {"periodic": {"top": 0}}, "periodic must be"),
        ({}, {"periodic": {("bottom", "top"): 1}, "continuous": False}, "periodic sides"),
        ({"beta": (0, 0)}, {}, "nothing to solve"),
    ],
)
def test_bad_values_name_their_cause(element, data, cause):
    with pytest.raises(ValueError, match=cause):
        solve_diffusion(basis_of(8, 2, DISC, **element), **data)
