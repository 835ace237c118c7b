"""Curves placed at random, and onto or just off vertices and edges, with their exact moments.

`python -m sweeps.placements 10000` checks that many, on triangles if that word follows.
The test suite checks the first few.
"""

import sys
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from multiprocessing import Pool

import numpy as np
import skfem
from numpy.polynomial.legendre import leggauss
from scipy.optimize import brentq

from skfem_gcife import Circle, Ellipse, Line, Piecewise

from problems import Cells, basis_of, graded, square, star, unstructured

POWERS = ((0, 0), (1, 0), (0, 1))
# Bounds on the error of the moments, the mass matrix's condition number, and the error's ratio.
LIMITS = (1e-11, 1.1, 3)


@dataclass(frozen=True)
class Shape:
    """A curve in the complex plane, by formulas that share nothing with the package."""

    kind: str
    a: float
    b: float
    angle: float
    center: complex = 0j

    def z(self, t):
        if self.kind == "line":
            local = t + 0j
        elif self.kind == "star":
            local = (self.a + self.b * np.cos(5 * t)) * np.exp(1j * t)
        else:
            local = self.a * np.cos(t) + 1j * self.b * np.sin(t)
        return self.center + local * np.exp(1j * self.angle)

    def dz(self, t):
        if self.kind == "line":
            local = 1 + 0j * t
        elif self.kind == "star":
            local = (1j * (self.a + self.b * np.cos(5 * t)) - 5 * self.b * np.sin(5 * t)) * np.exp(
                1j * t
            )
        else:
            local = -self.a * np.sin(t) + 1j * self.b * np.cos(t)
        return local * np.exp(1j * self.angle)

    def level(self, x):
        """A smooth function that is negative on the minus side."""
        z = (x[0] + 1j * x[1] - self.center) * np.exp(-1j * self.angle)
        if self.kind == "line":
            return -z.imag
        if self.kind == "star":
            return (abs(z) ** 5 * (abs(z) - self.a) - self.b * (z**5).real) / (0.1 + abs(z) ** 6)
        return (z.real / self.a) ** 2 + (z.imag / self.b) ** 2 - 1

    def curve(self):
        center = (self.center.real, self.center.imag)
        if self.kind == "line":
            return Line(center, (np.cos(self.angle), np.sin(self.angle)))
        if self.kind == "star":
            return star(center, self.a, self.b, self.angle)
        if self.kind == "circle":
            return Circle(center, self.a)
        return Ellipse(center, (self.a, self.b), self.angle)

    def nearby(self):
        """The same shape in a generic position."""
        return replace(self, center=self.center + 0.0031 + 0.0023j)

    def exact(self, beta):
        """A smooth function that vanishes on the curve, over beta: it meets every condition."""
        return Piecewise(
            *(lambda x, b=b: self.level(x) * np.exp(x[0] - x[1] / 2) / b for b in beta)
        )

    def moments(self):
        """Integrate 1, x and y over the minus side in [-1, 1]^2, by Green's theorem."""
        if self.kind == "line":  # a huge rectangle on the left stands for the half plane
            corners = self.center + np.exp(1j * self.angle) * np.array([-4, 4, 4 + 6j, -4 + 6j, -4])
            return sum(
                _green(lambda t, a=a, b=b: a + t * (b - a), lambda t, a=a, b=b: b - a + 0 * t, 1.0)
                for a, b in pairwise(corners)
            )
        return _green(self.z, self.dz, 2 * np.pi)


def _circle(radius, center=0j):
    return Shape("circle", radius, radius, 0, center)


def _line(point, angle):
    return Shape("line", 0, 0, angle, point)


# For a grid of step 1/4 on [-1, 1]^2.
AWKWARD = {
    "the paper's circle": _circle(3**-0.5),
    "tangent at four vertices": _circle(0.5),
    "through eight vertices": _circle(np.hypot(0.5, 0.25)),
    "through two vertices of a cell": _circle(np.hypot(0.125, 0.625), 0.125 + 0.125j),
    "tangent to an edge": _circle(0.625, 0.125 + 0.125j),
    "in and out through one edge": _circle(0.63, 0.125 + 0.125j),
    "barely through an edge": _circle(0.625 + 1e-13, 0.125 + 0.125j),
    "corner slivers": _circle(np.hypot(0.5, 0.5) + 1e-12),
    "the seam inside a cell": Shape("ellipse", 0.8, 0.65, 0.3, 0.01j),
    "leaving the domain": _circle(0.7, 0.6 + 0.7j),
    "touching the boundary": _circle(1.0),
    "through the domain's corners": _circle(2**0.5),
    "missing the mesh": _circle(0.5, 3 + 0j),
    "enclosing the mesh": _circle(3.0),
    "along edges": _line(0.25j, 0),
    "along edges backwards": _line(0.25 + 0j, -np.pi / 2),
    "a hair beside edges": _line(0.25j + 3e-14j, 0),
    "a hair askew of edges": _line(0.25j + 0.1, 1e-13),
    "a sliver beside edges": _line(0.25j - 1e-7j, 0),
    "along diagonals": _line(0j, np.pi / 4),
    "along the boundary": _line(-1j, 0),
}


def roots(f, t):
    values = f(t)
    computed = np.flatnonzero(values[:-1] * values[1:] < 0)
    return [*t[values == 0], *(brentq(f, t[i], t[i + 1], xtol=1e-16) for i in computed)]


def _green(z, dz, end):
    breaks = np.linspace(0, end, 129)
    for part in (np.real, np.imag):
        breaks = np.union1d(breaks, roots(lambda t, part=part: part(dz(t)), breaks))
        for wall in (-1, 1):
            breaks = np.union1d(breaks, roots(lambda t, p=part, w=wall: p(z(t)) - w, breaks))
    nodes, weights = leggauss(8)
    t = breaks[:-1, None] + np.diff(breaks)[:, None] * (nodes + 1) / 2
    x, y = np.clip(z(t).real, -1, 1), z(t).imag
    dy = dz(t).imag * (abs(y) < 1) * np.diff(breaks)[:, None] * weights / 2
    return np.array([np.sum(x ** (i + 1) / (i + 1) * y**j * dy) for i, j in POWERS])


def moments(basis, side):
    forms = (
        skfem.Functional(lambda w, i=i, j=j: (w.side == side) * w.x[0] ** i * w.x[1] ** j)
        for i, j in POWERS
    )
    return np.array([form.assemble(basis) for form in forms])


def mass_blocks(basis):
    cut = basis.with_elements(basis.cut_cells)
    return cut.per_cell(skfem.BilinearForm(lambda u, v, w: u * v).elemental(cut)).tolocal()


@cache
def meshes():
    return square(16), square(21), graded(26), unstructured(11)


def placement(seed):
    """Return a mesh, a shape on it, a degree and beta."""
    rng = np.random.default_rng(seed)
    mesh = meshes()[rng.integers(4)]
    kind = ("circle", "ellipse", "star", "line")[seed % 4]
    a, angle = rng.uniform(0.5, 0.8), rng.uniform(0, 2 * np.pi)
    b = {"circle": a, "star": rng.uniform(0.01, 0.022)}.get(kind, a * rng.uniform(0.7, 0.95))
    shape = Shape(kind, a, b, angle * (kind != "circle"), complex(*rng.uniform(-0.45, 0.45, 2)))

    mode = rng.choice(["random", "vertex", "tangent to edge", "tangent at vertex", "two vertices"])
    points = mesh.p[0] + 1j * mesh.p[1]
    t = rng.choice([0, rng.uniform(0, 2 * np.pi)], p=[0.2, 0.8]) * (kind != "line")
    ends = points[mesh.facets]
    start, end = rng.permutation(ends[:, abs(ends.mean(axis=0) - shape.z(t)).argmin()])
    if mode == "two vertices" and rng.random() < 0.5:  # across a cell
        corners = points[mesh.t]
        start, end = corners[[0, 2], abs(corners.mean(axis=0) - shape.z(t)).argmin()]
    if mode not in ("random", "vertex") and kind == "line":
        shape = replace(
            shape, angle=np.angle(end - start) + rng.choice([0, 0, 10 ** rng.uniform(-15, -3)])
        )
    elif mode.startswith("tangent"):
        t = rng.choice(roots(lambda s: (shape.dz(s) / (end - start)).imag, np.linspace(0, 6.3, 99)))
    elif mode == "two vertices":
        step = brentq(
            lambda s: abs(shape.z(t + s) - shape.z(t)) - abs(end - start), 0, 1, xtol=1e-16
        )
        if kind == "circle":
            t += np.angle((end - start) / (shape.z(t + step) - shape.z(t)))
        else:
            shape = replace(
                shape, angle=angle + np.angle((end - start) / (shape.z(t + step) - shape.z(t)))
            )
    if mode != "random":
        target = start + (end - start) * rng.choice([0.5, rng.random()]) * (
            mode == "tangent to edge"
        )
        miss = rng.choice([0, 1, -1, 1, -1]) * 10 ** rng.uniform(-15, -3)
        shape = replace(
            shape,
            center=shape.center + target + 1j * miss * shape.dz(t) / abs(shape.dz(t)) - shape.z(t),
        )
    return mesh, shape, int(rng.integers(1, 5)), (10 ** rng.uniform(-3, 3), 1.0)


def check(seed):
    return check_shape(*placement(seed))


def check_on(triangles, seed):
    Cells.triangles = triangles
    return check(seed)


def check_shape(mesh, shape, degree, beta):
    """Return the moments' error, the mass matrix's condition number and the error's ratio."""
    basis = basis_of(mesh, degree, shape.curve(), beta, intorder=14)
    assert basis.dx.min() >= 0
    minus = shape.moments()
    miss = np.abs([moments(basis, -1) - minus, moments(basis, 1) - ([4, 0, 0] - minus)]).max() / 4
    condition = np.linalg.cond(mass_blocks(basis)).max() if len(basis.cut_cells) else 1.0
    errors = []
    for s, b in (
        (shape, basis),
        (shape.nearby(), basis_of(mesh, degree, shape.nearby().curve(), beta)),
    ):
        errors.append(b.error(b.project(s.exact(beta)), s.exact(beta)))
    return miss, condition, errors[0] / errors[1]


if __name__ == "__main__":
    with Pool() as pool:
        results = np.array(
            pool.map(
                partial(check_on, "triangles" in sys.argv), range(int(sys.argv[1])), chunksize=20
            )
        )
    failed = np.flatnonzero(~(results < LIMITS).all(axis=1))
    print(f"{len(results) - len(failed)} placements hold; these fail: {failed}")
    print("Worst moment error {:.1e}, condition {:.6f}, error ratio {:.2f}".format(*results.max(0)))
    sys.exit(int(len(failed) > 0))
