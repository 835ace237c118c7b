"""Meshes, curves and exact solutions that the tests share."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pytest
import skfem
import sympy
from scipy.spatial import Delaunay

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    ElementTriGCIFE,
    Ellipse,
    GCIFEBasis,
    ParametricCurve,
    Piecewise,
    Polygon,
    Regions,
)

X, Y = sympy.symbols("x y", real=True)
RADIUS = 3**-0.5
PLATE = {"left": 0, "right": 1}


def slow(*values):
    """Return more values of a test's parameter, which `make sweeps` runs and `make test` skips."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def nudged(value, ulps):
    """Move `value` by so many units in its last place."""
    return value + ulps * np.spacing(value)


def square(n, low=-1.0, high=1.0):
    grid = np.linspace(low, high, n + 1)
    return skfem.MeshQuad.init_tensor(grid, grid).with_defaults()


def graded(n):
    grid = np.linspace(-1, 1, n + 1)
    return skfem.MeshQuad.init_tensor(np.sinh(2 * grid) / np.sinh(2), grid).with_defaults()


def unstructured(n, seed=0):
    """Quadrilaterals from split triangles, shuffled, with mixed orientation and first corners."""
    rng = np.random.default_rng(seed)
    tri = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, n + 1)] * 2)
    p = tri.p.copy()
    inner = tri.interior_nodes()
    p[:, inner] += rng.uniform(-0.3, 0.3, (2, len(inner))) / n
    middle = p.shape[1] + tri.t2f
    centre = p.shape[1] + tri.nfacets + np.arange(tri.nelements)
    t = np.hstack([[tri.t[k], middle[k], centre, middle[k - 1]] for k in range(3)])
    p = np.hstack([p, p[:, tri.facets].mean(axis=1), p[:, tri.t].mean(axis=1)])
    count = t.shape[1]
    corner = (rng.choice([-1, 1], count) * np.arange(4)[:, None] + rng.integers(0, 4, count)) % 4
    t = np.take_along_axis(t, corner, axis=0)[:, rng.permutation(count)]
    return skfem.MeshQuad(np.ascontiguousarray(p), np.ascontiguousarray(t)).with_defaults()


def l_shaped(n):
    mesh = square(n)
    centres = mesh.p[:, mesh.t].mean(axis=1)
    return mesh.remove_elements(np.flatnonzero(centres.min(axis=0) > 0))


def star(center=(0.0, 0.0), radius=0.55, depth=0.08, turn=0.0):
    def g(t):
        r = radius + depth * np.cos(5 * (t - turn))
        return np.array([center[0] + r * np.cos(t), center[1] + r * np.sin(t)])

    return ParametricCurve(g, (0, 2 * np.pi))


def triangulated(mesh):
    """Halve each quadrilateral, keeping the names of the boundaries."""
    t = np.ascontiguousarray(np.hstack([mesh.t[[0, 1, 2]], mesh.t[[0, 2, 3]]]))
    halves = skfem.MeshTri(mesh.p, t)
    keys = [m.facets[0].astype(int) * mesh.nvertices + m.facets[1] for m in (mesh, halves)]
    names = {k: np.searchsorted(keys[1], keys[0][v]) for k, v in (mesh.boundaries or {}).items()}
    return halves.with_boundaries(names)


def delaunay(n, seed=0):
    p = square(n).p
    p = p + (np.abs(p) < 1) * np.random.default_rng(seed).uniform(-0.6, 0.6, p.shape) / n
    return skfem.MeshTri(p, np.ascontiguousarray(Delaunay(p.T).simplices.T)).with_defaults()


class Cells:
    """Which cells `basis_of` makes of a mesh of quadrilaterals; the fixture `cells` sets it."""

    triangles = False


def shaped(mesh):
    mesh = square(mesh) if isinstance(mesh, int) else mesh
    return triangulated(mesh) if Cells.triangles and len(mesh.t) == 4 else mesh


def element_of(mesh):
    return ElementTriGCIFE if len(mesh.t) == 3 else ElementQuadGCIFE


def basis_of(mesh, degree, interface, beta=(10.0, 1.0), intorder=None, **options):
    mesh = shaped(mesh)
    return GCIFEBasis(mesh, element_of(mesh)(degree, interface, beta, **options), intorder)


def order(errors, sizes):
    """Return the least-squares order of convergence."""
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def cut_rms(basis, error):
    """Turn an L2 error on the cut cells into their root mean square."""
    return error / np.sqrt(len(basis.cut_cells) / basis.mesh.nelements)


@dataclass
class Problem:
    interface: Any
    beta: Any
    exact: Any
    gradient: Any = None
    data: dict = field(default_factory=dict)


def circle_problem(beta=(1000.0, 1.0), center=(0.0, 0.0), radius=RADIUS):
    """The last example of Adjerid, Lin and Meghaichi."""

    def r2(x):
        return (x[0] - center[0]) ** 2 + (x[1] - center[1]) ** 2

    def wave(x):
        return np.cos(2 * np.pi * r2(x))

    def slope(x):
        return (
            -4 * np.pi * np.sin(2 * np.pi * r2(x)) * np.array([x[0] - center[0], x[1] - center[1]])
        )

    def source(x):
        return 8 * np.pi * np.sin(2 * np.pi * r2(x)) + 16 * np.pi**2 * r2(x) * wave(x)

    shift = np.cos(2 * np.pi * radius**2) * (1 / beta[1] - 1 / beta[0])
    exact = Piecewise(lambda x: wave(x) / beta[0] + shift, lambda x: wave(x) / beta[1])
    gradient = Piecewise(lambda x: slope(x) / beta[0], lambda x: slope(x) / beta[1])
    return Problem(
        Circle(center, radius), beta, exact, gradient, {"source": source, "dirichlet": exact}
    )


def ellipse_problem(a=0.7, b=0.45, angle=0.0, beta=(10.0, 1.0), centre=(0.0, 0.0)):
    """An elliptic inclusion in a uniform field, by a conformal map."""
    c, A, turn = np.sqrt(a * a - b * b), (a + b) / 2, np.exp(-1j * angle)
    E = beta[1] * (a + b) / (beta[1] * a + beta[0] * b)

    def local(x):
        return (x[0] - centre[0] + 1j * (x[1] - centre[1])) * turn

    def outside(x):
        z = local(x)
        root = np.sqrt(z - c) * np.sqrt(z + c)
        zeta = (z + root) / (a + b)
        slope = (A * zeta - (E * a - A) / zeta) / root * turn
        return (A * zeta + (E * a - A) / zeta).real, np.array([slope.real, -slope.imag])

    exact = Piecewise(lambda x: E * local(x).real, lambda x: outside(x)[0])
    gradient = Piecewise((E * np.cos(angle), E * np.sin(angle)), lambda x: outside(x)[1])
    return Problem(Ellipse(centre, (a, b), angle), beta, exact, gradient, {"dirichlet": exact})


def function(expression):
    compiled = sympy.lambdify((X, Y), expression, cse=True)
    return lambda x: compiled(x[0], x[1])


def manufactured(interface, beta=(10.0, 1.0), u=None):
    """Unrelated functions on the two sides, so that value, flux and source all jump."""
    u = u or (sympy.sin(2 * X + Y) + 2, sympy.exp(X / 2) * sympy.cos(2 * Y - X))
    slopes = [(sympy.diff(v, X), sympy.diff(v, Y)) for v in u]
    fluxes = [(b * sx, b * sy) for b, (sx, sy) in zip(beta, slopes, strict=True)]

    def normal(qx, qy):
        q = function((qx, qy))
        return lambda x, n: q(x)[0] * n[0] + q(x)[1] * n[1]

    exact = Piecewise(*map(function, u))
    data = {
        "source": Piecewise(*(function(-sympy.diff(p, X) - sympy.diff(q, Y)) for p, q in fluxes)),
        "dirichlet": exact,
        "jump": function(u[1] - u[0]),
        "flux_jump": normal(fluxes[1][0] - fluxes[0][0], fluxes[1][1] - fluxes[0][1]),
    }
    beta = tuple(function(b) if isinstance(b, sympy.Expr) else b for b in beta)
    problem = Problem(interface, beta, exact, Piecewise(*map(function, slopes)), data)
    problem.flux = Piecewise(*(normal(*q) for q in fluxes))
    return problem


def energy_error(solution, gradient):
    """Return the true relative error in the energy norm, by a finer rule and stock forms."""
    element = solution.basis.elem
    basis = GCIFEBasis(solution.basis.mesh, element, intorder=2 * element.degree + 8)
    parts = [
        (lambda x, g=g: np.broadcast_to(np.reshape(g, (2, 1, 1)), x.shape))
        if not callable(g)
        else g
        for g in gradient.parts
    ]
    region, x = (np.asarray(basis.default_parameters()[k]) for k in ("region", "x"))
    exact, last = np.empty(x.shape), len(element.curves)
    for k in np.unique(region):
        rows = region[:, 0] == k
        exact[:, rows] = parts[k if len(parts) > 2 else int(k == last)](x[:, rows])
    weights = basis.dx * basis.default_parameters()["beta"]
    gap = solution.interpolate(basis).grad - exact
    return np.sqrt((weights * gap**2).sum() / (weights * exact**2).sum())


def kellogg(centre=0j, turn=0.0, power=0.1):
    """Kellogg's chessboard, whose solution is like r**power; 0.1 takes a contrast of 161.4476."""
    contrast = np.tan(np.pi * power / 4) ** -2

    def complex_potential(x, quadrant):
        middle = np.exp(1j * (turn + (quadrant + 0.5) * np.pi / 2))
        z, sign = (x[0] + 1j * x[1] - centre) / middle, (1, 1, -1, -1)[quadrant]
        size = sign * (1j / np.tan(np.pi * power / 4) if quadrant % 2 else 1)
        slope = size * power * z ** (power - 1) / middle
        return (size * z**power).real, np.array([slope.real, -slope.imag])

    corners = centre + 4 * np.exp(1j * turn) * np.array([0, 1, 1 + 1j, 1j])
    squares = [centre + (corners - centre) * 1j**k for k in range(3)]
    regions = Regions({k: Polygon([z.real, z.imag]) for k, z in enumerate(squares)}, background=3)
    exact, gradient = (
        Piecewise(*(lambda x, k=k, i=i: complex_potential(x, k)[i] for k in range(4)))
        for i in (0, 1)
    )
    problem = Problem(
        regions, {0: contrast, 1: 1, 2: contrast, 3: 1}, exact, gradient, {"dirichlet": exact}
    )
    # The energy is the integral of beta u du/dn round the boundary, where all is smooth.
    z = np.exp(1j * (turn + np.arange(4) * np.pi / 2))
    problem.energy = 0.0
    nodes, weights = np.polynomial.legendre.leggauss(40)
    for normal in (1, 1j, -1, -1j):
        rays, start = z[(z / normal).real > 1e-9] / normal, centre / normal
        hits = (start + rays * (1 - start.real) / rays.real).imag
        breaks = np.unique([-1, 1, *hits[np.abs(hits) < 1]])
        for a, b in pairwise(breaks):
            points = normal * (1 + 1j * (a + (b - a) * (nodes + 1) / 2))
            k = int(np.angle((points[20] - centre) / np.exp(1j * turn)) // (np.pi / 2)) % 4
            u, slope = complex_potential([points.real, points.imag], k)
            flux = problem.beta[k] * (slope[0] * np.real(normal) + slope[1] * np.imag(normal))
            problem.energy += (b - a) / 2 * weights @ (u * flux)
    return problem


def fibres(seed=0, count=100, radius=0.0713):
    """Discs dropped at random in the plate; with the defaults the least gap is 5e-4."""
    rng, centres = np.random.default_rng(seed), np.zeros((0, 2))
    while len(centres) < count:
        centre = rng.uniform(-1 + radius, 1 - radius, 2)
        if (np.hypot(*(centres - centre).T) > 2 * radius).all():
            centres = np.vstack([centres, centre])
    return [Circle(centre, radius) for centre in centres]
