from functools import cache

import numpy as np
import pytest
import skfem
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.sparse.linalg import eigs, eigsh
from scipy.special import jv, jvp, yn, yvp

from skfem_gcife import Circle, Ellipse, Line, Piecewise, diffusion_matrix, solve_diffusion

from problems import basis_of, cut_rms, order, slow

BETA = (5.0, 1.0)
MASS = skfem.BilinearForm(lambda u, v, w: w.rho * u * v)


def bessel_mode(rho, eigenvalue=60.0, radius=0.6):
    """Solve -div(beta grad u) = eigenvalue rho u, with the angular factor cos(2 theta)."""
    k, q = np.sqrt(eigenvalue * np.divide(rho, BETA))
    outer = [
        [jv(2, q * radius), yn(2, q * radius)],
        [q * jvp(2, q * radius), q * yvp(2, q * radius)],
    ]
    a, b = np.linalg.solve(outer, [jv(2, k * radius), BETA[0] / BETA[1] * k * jvp(2, k * radius)])
    radial = lambda r: jv(2, k * r), lambda r: a * jv(2, q * r) + b * yn(2, q * r)
    return Piecewise(
        *(lambda x, f=f: f(np.hypot(*x)) * np.cos(2 * np.arctan2(x[1], x[0])) for f in radial)
    )


def cut_order(degree, rho, conditions):
    sizes, errors, mode = (32, 45, 64, 91), [], bessel_mode(rho)
    for n in sizes:
        basis = basis_of(n, degree, Circle((0, 0), 0.6), BETA, conditions=conditions, rho=rho)
        cut = basis.with_elements(basis.cut_cells)
        errors.append(cut_rms(basis, cut.error(cut.project(mode), mode)))
    return order(errors, sizes)


@pytest.mark.parametrize("rho", [(1.0, 1.0), (3.0, 0.8)])
@pytest.mark.parametrize("degree", [2, 5, *slow(3, 4, 6)])
def test_bessel_mode_converges_at_full_order_on_cut_cells(cells, degree, rho):
    assert cut_order(degree, rho, "transient") > degree + 0.7


def test_steady_conditions_lose_order(cells):
    assert cut_order(4, (1.0, 1.0), "steady") < 3.4
    assert cut_order(4, (3.0, 0.8), "steady") < 2.4


def eigenvalues(basis, count, dirichlet=0.0):
    A = diffusion_matrix(basis, dirichlet)
    return np.sort(eigsh(A, count, MASS.assemble(basis), sigma=0, v0=np.cos(np.arange(basis.N)))[0])


def sixth_eigenvalue(n, degree):
    curve = Ellipse((0.05, 0.02), (0.65, 0.5), 0.4)
    return eigenvalues(basis_of(n, degree, curve, BETA, conditions="transient", rho=(3, 1)), 6)[-1]


@cache
def reference_eigenvalue():
    return sixth_eigenvalue(14, 6)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.slow
def test_eigenvalues_on_an_ellipse_converge_at_twice_the_degree(cells, degree):
    sizes = (12, 17, 24, 34)
    errors = [abs(sixth_eigenvalue(n, degree) - reference_eigenvalue()) for n in sizes]
    assert order(errors, sizes) > 2 * degree - 0.35


@pytest.mark.parametrize("height", [0.3, 0.25, 0.25 + 1e-9])
def test_layered_rectangle_has_its_exact_spectrum(cells, height):
    rho, thickness = np.array([3.0, 1.0]), np.array([1 - height, 1 + height])

    def mismatch(value, j):
        k = np.sqrt(value * rho / BETA - (j * np.pi / 2) ** 2 + 0j)
        return (BETA * np.cos(k * thickness) * (np.sin(k * thickness) / k)[::-1]).sum().real

    exact, grid = [], np.linspace(0.1, 80, 800)
    for j in range(1, 8):
        signs = np.sign([mismatch(value, j) for value in grid])
        exact += [
            brentq(mismatch, grid[i], grid[i + 1], (j,)) for i in np.flatnonzero(np.diff(signs))
        ]
    basis = basis_of(8, 6, Line((0, height), (1, 0)), BETA, conditions="transient", rho=rho)
    np.testing.assert_allclose(eigenvalues(basis, 12), np.sort(exact)[:12], rtol=1e-7)


def functions_of_matrix(functions, matrix, x):
    """Return f(matrix) x for each function, by Chebyshev series over the matrix's spectrum."""
    top = 1.05 * eigs(matrix, 1, tol=1e-3, v0=np.cos(np.arange(len(x))))[0].real.item()
    nodes = top * (1 + np.cos(np.pi * (np.arange(4096) + 0.5) / 4096)) / 2
    c = dct([f(nodes) for f in functions]).T[..., None] / 4096
    needed = np.flatnonzero(np.abs(c).max(axis=1) > 1e-13).max()
    assert needed < 3000
    previous, current = x, 2 * (matrix @ x) / top - x
    total = c[0] / 2 * x
    for coefficients in c[1:needed]:
        total += coefficients * current
        previous, current = current, 4 * (matrix @ current) / top - 2 * current - previous
    return total


@pytest.mark.parametrize("degree", [1, 3, *slow(2, 4)])
def test_heat_and_waves_converge_at_full_order_in_space(cells, degree):
    """The mode, driven by its own boundary values and integrated exactly in time."""
    rho, sizes, errors = (3.0, 0.8), (17, 24, 34), []
    mode = bessel_mode(rho, 10.0)
    evolutions = lambda k: np.exp(-k / 50), lambda k: np.cos(k**0.5 / 4)
    nitsche = skfem.LinearForm(lambda v, w: w.g * (w.penalty * v - w.beta * (v.grad * w.n).sum(0)))
    for n in sizes:
        basis = basis_of(n, degree, Circle((0, 0), 0.6), BETA, conditions="transient", rho=rho)
        A, edges = diffusion_matrix(basis), basis.boundary()
        M = basis.per_cell(MASS.elemental(basis))
        driven = skfem.solve(A - 10 * M.tocsr(), nitsche.assemble(edges, g=edges.evaluate(mode)))
        rate, start = M.inverse().tocsr() @ A, basis.project(mode) - driven
        evolved = zip(evolutions, functions_of_matrix(evolutions, rate, start), strict=True)
        errors.append([basis.error(driven + x / f(10), mode) for f, x in evolved])
    assert (order(errors, sizes) > degree + 0.7).all()


def test_transient_elements_refuse_steady_sources(cells):
    basis = basis_of(8, 3, Circle((0, 0), 0.6), conditions="transient")
    with pytest.raises(ValueError, match="conditions='steady'"):
        solve_diffusion(basis, 1.0)
    steady = solve_diffusion(basis_of(8, 3, Circle((0, 0), 0.6)), dirichlet=lambda x: x[0])
    assert solve_diffusion(basis, dirichlet=lambda x: x[0]).error(steady) < 1e-4
