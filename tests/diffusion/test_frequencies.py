"""Reactions, complex coefficients and waves."""

import numpy as np
import pytest
import skfem
from scipy.special import h1vp, hankel1, jv, jvp
from shapely import box

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    Regions,
    ToleranceWarning,
    conductance_matrix,
    diffusion_matrix,
    effective_conductivity,
    rectangle,
    solve_adaptive,
    solve_diffusion,
)

from problems import basis_of, shaped, square
from problems.layers import Layers
from sweeps.arrangements import arrangement
from sweeps.frequencies import trial

SLOW = pytest.mark.slow
WALLS = ("left", "right", "bottom", "top")


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("c", [(30j, -4), pytest.param((30, 2), marks=SLOW)])
def test_full_order_where_beta_and_c_jump(cells, degree, c):
    layers = Layers(np.array([0.53, 1.6]), np.array([5 + 2 * c[0] / 30, 1]), (0.02, 0.03))
    at = layers.field(layers.profile(np.array(c), 1), 1)
    exact = {k: lambda x, k=k: at(k, x)[0] for k in (0, 1)}
    errors = []
    for count in (32, 64):
        basis = basis_of(count, degree, layers.regions(closed=False), layers.by_name(layers.beta))
        solution = solve_diffusion(basis, dirichlet=exact[1], reaction=layers.by_name(c))
        errors.append(solution.error(exact))
    assert np.log2(errors[0] / errors[1]) > degree + 0.6


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 7, 8, 12, 15, 16, 17, 21, 23, 29])
def test_the_estimate_is_honest_on_fresh_problems(seed):
    error, estimate, tol, warned = trial(seed)
    assert error < estimate < tol and not warned


@pytest.mark.parametrize("depth", [1, 0.1, pytest.param(0.01, marks=SLOW)])
def test_the_impedance_of_a_round_wire(depth):
    wire, k = Regions({"wire": Circle((0.02, 0.03), 1)}, "air"), (1 - 1j) / depth
    mesh = rectangle((-1.1, 1.1), (-1.1, 1.1))
    field = solve_adaptive(mesh, wire, 1, reaction=-(k**2), dirichlet={"air": 1}, tol=1e-4)
    assert -np.pi * k**2 / field.flux("air") == pytest.approx(
        k * jv(0, k) / (2 * jv(1, k)), rel=1e-8
    )


def test_a_skin_layer_is_not_missed_on_a_coarse_mesh():
    """The flux into a half space is the root of c."""
    fin = solve_adaptive(
        rectangle((0, 1), (0, 1)), None, 1, reaction=1e6, dirichlet={"left": 1}, tol=0.2
    )
    assert fin.flux("left") == pytest.approx(1000, rel=0.2**2)


@pytest.mark.parametrize("waves, tol", [(3, 1e-2), pytest.param(10, 1e-3, marks=SLOW)])
def test_a_cylinder_in_a_wave_with_absorbing_walls(waves, tol):
    k, index, radius, orders = np.pi * waves, 1.5, 0.4, np.arange(16 + 3 * waves)
    inner, outer = index * k * radius, k * radius
    on_rim, slope = jv(orders, inner), index * jvp(orders, inner)
    scattered = (slope * jv(orders, outer) - on_rim * jvp(orders, outer)) / (
        on_rim * h1vp(orders, outer) - slope * hankel1(orders, outer)
    )

    def wave(x, normal=(0, 0)):
        """Return the field outside, less its slope along `normal` over i k."""
        r, angle, n = np.hypot(*x)[..., None], np.arctan2(x[1], x[0])[..., None], orders
        weights = scattered * 1j**n * (2 - (n == 0))
        hankel = hankel1(np.arange(len(n) + 1), k * r)
        hankel, following = hankel[..., :-1], hankel[..., 1:]
        radial = (n * hankel / r - k * following) * np.cos(n * angle)
        round_ = -n * hankel * np.sin(n * angle) / r
        along, across = normal[0] + 1j * normal[1], np.exp(-1j * angle)
        slopes = radial * (along * across).real + round_ * (along * across).imag
        rest = (hankel * np.cos(n * angle) - slopes / (1j * k)) @ weights
        return np.exp(1j * k * x[0]) * (1 - normal[0]) + rest

    normals = (-1, 0), (1, 0), (0, -1), (0, 1)
    robin = {w: (-1j * k, lambda x, n=n: wave(x, n)) for w, n in zip(WALLS, normals, strict=True)}
    c = -((index * k) ** 2), -(k**2)
    solution = solve_adaptive(
        square(8), Circle((0, 0), radius), (1, 1), reaction=c, robin=robin, tol=tol
    )
    x = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    x = x[:, np.hypot(*x) > radius]
    assert np.linalg.norm(solution(x) - wave(x)) < tol * np.linalg.norm(wave(x))


def test_a_resonance_is_warned_of():
    mesh, at_it = rectangle((0, np.pi), (0, np.pi)), {"reaction": -2.0, "max_cells": 300}
    with pytest.warns(ToleranceWarning, match="of a resonance"):
        solve_adaptive(mesh, None, 1, 1.0, **at_it)
    with pytest.warns(ToleranceWarning, match="too coarse for these waves"):
        solve_diffusion(basis_of(4, 2, None, 1), 1.0, reaction=-900.0)


@pytest.mark.parametrize("seed", [0, 8, *(pytest.param(k, marks=SLOW) for k in range(9, 29))])
@pytest.mark.filterwarnings("ignore:Later shapes cover")
def test_kellers_identity_for_a_complex_beta(seed):
    regions, _, rng = arrangement(seed)
    beta = {
        name: 10 ** rng.uniform(-1, 1) * np.exp(1j * rng.uniform(0, 1.5)) for name in regions.names
    }
    inverse = {name: 1 / value for name, value in beta.items()}
    across = solve_adaptive(square(8), regions, beta, dirichlet={"left": 0, "right": 1}, tol=2e-2)
    up = solve_adaptive(square(8), regions, inverse, dirichlet={"bottom": 0, "top": 1}, tol=2e-2)
    miss = abs(across.flux("right") * up.flux("top") - 1)
    assert miss < across.estimate() ** 2 + up.estimate() ** 2 + 1e-12


def test_lossy_layers_in_series_and_side_by_side():
    layers, cell = Regions({"a": box(0, 0, 0.25, 1)}, "b"), ((0, 1), (0, 1))
    beta = {"a": 2 + 3j, "b": 1j}
    series, parallel = (
        1 / (0.25 / beta["a"] + 0.75 / beta["b"]),
        0.25 * beta["a"] + 0.75 * beta["b"],
    )
    result = effective_conductivity(layers, beta, cell)
    assert result.tensor == pytest.approx(np.diag([series, parallel])) and "1.50000" in repr(result)
    matrix = conductance_matrix(rectangle(*cell), layers, beta, ["left", "right"])
    assert matrix.tensor == pytest.approx(series * np.array([[1, -1], [-1, 1]]))
    assert matrix.solutions[0].energy() == pytest.approx(series) and "j" in repr(matrix)


def test_a_reaction_holds_what_no_wall_does(cells):
    sink = Regions({"sink": Circle((0.1, 0), 0.5)})
    solution = solve_adaptive(
        shaped(square(8)), sink, (1, 1), 1.0, reaction={"sink": 2}, dirichlet=None
    )
    assert 2 * solution.mean("sink") * np.pi / 4 == pytest.approx(4)


def test_a_complex_wall_with_a_real_material():
    plate = solve_adaptive(square(4), None, 1, dirichlet={"left": 1}, robin={"right": (1j, 0)})
    assert plate((1, 0)) == pytest.approx(1 / (1 + 2j))


def test_reuse_needs_the_same_reaction():
    basis = basis_of(4, 2, None, 1)
    first = solve_diffusion(basis, 1.0, reaction=2.0, dirichlet=None)
    again = solve_diffusion(basis, 3.0, reaction=2.0, dirichlet=None, reuse=first)
    assert again((0, 0)) == pytest.approx(1.5)
    with pytest.raises(ValueError, match="reaction"):
        solve_diffusion(basis, 3.0, reaction=5.0, dirichlet=None, reuse=first)


def test_what_has_no_stable_solution_or_no_real_basis_is_refused():
    disc = Circle((0, 0), 0.5)
    for beta in (-2, 1), (1j, -1j), (-1 - 1j, 1 + 1j):
        with pytest.raises(ValueError, match=r"negative|half of the complex plane"):
            solve_adaptive(square(8), disc, beta)
    basis = GCIFEBasis(square(8), ElementQuadGCIFE(2, disc, (1 + 1j, 1)))
    for assemble in diffusion_matrix, skfem.BilinearForm(lambda u, v, w: u * v).assemble:
        with pytest.raises(ValueError, match="needs a real beta"):
            assemble(basis)
