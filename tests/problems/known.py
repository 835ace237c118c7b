"""Families of seeded problems whose gradient is known everywhere.

The estimate's weights were not fitted to any of these.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import skfem
from scipy.optimize import brentq

from skfem_gcife import Circle, Ellipse, GCIFEBasis, Piecewise, Polygon, Regions

from problems import ellipse_problem, square, triangulated

NORMALS = {"left": -1, "right": 1, "bottom": -1j, "top": 1j}


@dataclass
class Known:
    """`fields` maps each region that is solved for to a function from ``z`` to ``u`` and
    ``du/dx + i du/dy``. `energy` is given where quadrature would miss a part of it."""

    mesh: skfem.Mesh
    regions: Regions
    beta: dict
    fields: dict
    data: dict = field(default_factory=dict)
    energy: Any = None
    tightest: float = 1e-6

    def __post_init__(self):
        self.data.setdefault("dirichlet", self.exact)

    @property
    def exact(self):
        def part(name):
            return (lambda x: self.fields[name](x[0] + 1j * x[1])[0]) if name in self.fields else 0

        return Piecewise(*map(part, self.regions.names))

    def error(self, solution):
        """Return the relative error in the energy norm, by a finer rule than the solver's."""
        element = solution.basis.elem
        basis = GCIFEBasis(solution.basis.mesh, element, intorder=2 * element.degree + 8)
        w = basis.default_parameters()
        x, computed, error, energy = np.asarray(w["x"]), solution.interpolate(basis).grad, 0, 0
        share = 0
        dx = basis.dx * (2 * np.pi * x[0] if self.data.get("axisymmetric") else 1)
        for name, exact in self.fields.items():
            rows = w["region"][:, 0] == self.regions.names.index(name)
            slope = exact(x[0, rows] + 1j * x[1, rows])[1]
            slope, beta = np.array([slope.real, slope.imag]), self.beta[name]
            beta = beta if np.ndim(beta) else beta * np.eye(2)
            gap = computed[:, rows] - slope
            error += np.einsum("irq,ij,jrq,rq->", gap, beta, gap, dx[rows])
            energy += np.einsum("irq,ij,jrq,rq->", slope, beta, slope, dx[rows])
            steepest = np.hypot(*slope).argmax()
            share = max(
                share, (np.hypot(*gap).flat[steepest] / np.hypot(*slope).flat[steepest]) ** 2
            )
        # What the rule misses lies closer to the corner than its points, and errs more.
        missed = 0 if self.energy is None else max(self.energy - energy, 0)
        return np.sqrt((error + missed * min(4 * share, 1)) / (energy + missed))


def point(rng, reach):
    return complex(*rng.uniform(-reach, reach, 2))


def circle(centre, radius):
    return Circle((centre.real, centre.imag), radius)


def layers(rng, first_radius):
    """Return the radii and the betas of a core, up to three films on it, and the rest."""
    thickness = 10 ** rng.uniform(-8, -1.5, rng.integers(1, 4))
    films = thickness ** rng.choice([-1, 1], len(thickness)) * 10 ** rng.uniform(-1, 1)
    radii = first_radius + np.append(0, np.cumsum(thickness))
    return radii, [10 ** rng.uniform(-2, 2), *films, 1.0]


def radial(radii, betas, powers, resistance=0.0):
    """Return each layer's ``r -> (f, f')`` for ``f = A r**p + B r**q``, with ``B = 0`` in the core.

    ``f`` is carried from each layer's inner radius, so that a thin layer loses no digit.
    """
    p, q = powers

    def layer(start, value, slope):
        def f(r):
            s = np.log(r / start)
            rise, fall = np.expm1(p * s), np.expm1(q * s)
            profile = value * (1 + (p * fall - q * rise) / (p - q)) + start * slope * (
                rise - fall
            ) / (p - q)
            rate = value * p * q * (fall - rise) / (p - q)
            return profile, (rate + start * slope * (1 + (p * rise - q * fall) / (p - q))) / r

        return f

    computed = [lambda r: (r**p, p * r ** (p - 1))]
    for radius, (inner, outer) in zip(radii, pairwise(betas), strict=True):
        value, slope = computed[-1](radius)
        computed.append(layer(radius, value + resistance * inner * slope, slope * inner / outer))
    return computed


def nested(centre, radii):
    shapes = {k: circle(centre, radius) for k, radius in reversed(list(enumerate(radii)))}
    return Regions(shapes, background=len(radii))


def films(rng):
    """A harmonic of order 1 to 3 round a disc with films, or with a contact resistance."""
    centre, k, turn = point(rng, 0.15), int(rng.integers(1, 4)), rng.uniform(0, np.pi)
    radii, betas = layers(rng, rng.uniform(0.2, 0.7))
    resistance = 10 ** rng.uniform(-3, 1) * (rng.random() < 0.2)

    def harmonic(f):
        def at(z):
            r, angle = np.abs(z - centre), np.angle(z - centre)
            (value, slope), phase = f(r), k * angle + turn
            polar = slope * np.cos(phase) - 1j * k * value / r * np.sin(phase)
            return value * np.cos(phase), polar * np.exp(1j * angle)

        return at

    fields = dict(enumerate(map(harmonic, radial(radii, betas, (k, -k), resistance))))
    data = {"resistance": resistance}
    return Known(square(8), nested(centre, radii), dict(enumerate(betas)), fields, data, None, 1e-5)


def spheres(rng):
    """A coated sphere in a field along the axis."""
    centre = 1j * rng.uniform(-0.2, 0.2)
    radii, betas = layers(rng, rng.uniform(0.15, 0.7))

    def dipole(f):
        def at(z):
            r, angle = np.abs(z - centre), np.angle(z - centre)
            value, slope = f(r)
            polar = slope * np.sin(angle) + 1j * value / r * np.cos(angle)
            return value * np.sin(angle), polar * np.exp(1j * angle)

        return at

    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1, 5), np.linspace(-1, 1, 9)).with_defaults()
    fields = dict(enumerate(map(dipole, radial(radii, betas, (1, -2)))))
    data = {"axisymmetric": True}
    return Known(mesh, nested(centre, radii), dict(enumerate(betas)), fields, data, None, 1e-5)


def cables(rng):
    """Two dielectrics between a core and a sheath that it all but touches, by a Möbius map."""
    centre, size = point(rng, 0.1), rng.uniform(0.6, 0.85)
    a = (1 - 10 ** rng.uniform(-2.3, -0.3)) * np.exp(2j * np.pi * rng.random())
    inner = 1 - (1 - abs(a)) * rng.uniform(0.8, 1.8)
    inner, beta = max(inner, 0.2), 10 ** rng.uniform(-3, 3)
    middle = inner ** rng.uniform(0.2, 0.8)

    def image(r):
        scale = size / (1 - abs(a) ** 2 * r**2)
        return circle(centre + a * (1 - r**2) * scale, r * (1 - abs(a) ** 2) * scale)

    def logarithm(factor, level):
        def at(z):
            z = (z - centre) / size
            w, rate = (
                (z - a) / (1 - a.conjugate() * z),
                1 / (z - a) + a.conjugate() / (1 - a.conjugate() * z),
            )
            return factor * np.log(np.abs(w)) + level, factor * rate.conjugate() / size

        return at

    level = np.log(middle) * (1 - 1 / beta)
    regions = Regions({"outer": image(1), "inner": image(middle), "core": image(inner)}, "sheath")
    fields = {"outer": logarithm(1, 0), "inner": logarithm(1 / beta, level)}
    data = {"dirichlet": {"sheath": 0, "core": np.log(inner) / beta + level}}
    return Known(
        square(8), regions, {"outer": 1, "inner": beta, "core": 1, "sheath": 1}, fields, data
    )


def near_a_wall(rng):
    """A conducting or an empty disc close to a wall: a source and a sink at the limit points."""
    radius, height = rng.uniform(0.2, 0.6), rng.uniform(-0.3, 0.3)
    distance = radius * (1 + 10 ** rng.uniform(-5, -1))
    foot, focus = -1 + 1j * height, np.sqrt(distance**2 - radius**2)
    regions = Regions({"disc": circle(foot + distance, radius)}, "rest")

    def logarithm(z):
        z = z - foot
        return np.log(np.abs((z - focus) / (z + focus))), (
            2 * focus / (z**2 - focus**2)
        ).conjugate()

    known = Known(square(8), regions, {"disc": 1, "rest": 1}, {"rest": logarithm})
    held = dict.fromkeys(NORMALS, known.exact)
    known.data["dirichlet"] = {**held, "disc": logarithm(foot + distance + radius)[0]}
    return known


def inclusion(rng, contrast, slenderness):
    a = rng.uniform(0.3, 0.8)
    shape = a, a / rng.uniform(1.05, slenderness), rng.uniform(0, np.pi)
    problem = ellipse_problem(*shape, (contrast, 1.0), rng.uniform(-0.15, 0.15, 2))

    def at(side):
        def both(z):
            x, slope = np.array([z.real, z.imag]), problem.gradient.parts[side]
            slope = slope(x) if callable(slope) else slope
            return problem.exact.parts[side](x), slope[0] + 1j * slope[1] + 0 * z

        return both

    fields = {"out": at(1), "in": at(0)} if contrast else {"out": at(1)}
    regions = Regions({"in": problem.interface}, "out")
    return Known(square(8), regions, {"in": contrast, "out": 1.0}, fields)


def holes(rng):
    return inclusion(rng, 0.0, 100)


def convection(rng):
    """An inclusion in a plate whose walls pass heat to an ambient, each with its own ``h``."""
    known = inclusion(rng, 10 ** rng.uniform(-4, 4), 6)

    def ambient(normal, h):
        def at(x):
            value, slope = known.fields["out"](x[0] + 1j * x[1])
            return value + (slope * np.conj(normal)).real / h

        return h, at

    robin = {name: ambient(normal, 10 ** rng.uniform(-2, 5)) for name, normal in NORMALS.items()}
    known.data = {"dirichlet": None, "robin": robin}
    return known


def tensors(rng):
    """An anisotropic disc in a uniform field, all stretched so that the matrix is a tensor too."""

    def turned(first, second):
        c, s = np.cos(angle := rng.uniform(0, np.pi)), np.sin(angle)
        return np.array([[c, -s], [s, c]]) @ np.diag([first, second]) @ [[c, s], [-s, c]], angle

    def times(matrix, z):
        return complex(*matrix[:, 0]) * z.real + complex(*matrix[:, 1]) * z.imag

    centre, axes = point(rng, 0.1), rng.uniform(0.15, 0.75, 2)
    stretch, angle = turned(*axes)
    tensor, undo = (
        turned(*10 ** (rng.uniform(-2, 2) + rng.uniform(-1, 1, 2)))[0],
        np.linalg.inv(stretch),
    )
    far = np.exp(2j * np.pi * rng.random())
    inner = times(2 * np.linalg.inv(np.eye(2) + tensor), far)

    def inside(z):
        return (times(undo, z - centre) * np.conj(inner)).real, times(undo, inner) + 0 * z

    def outside(z):
        w = times(undo, z - centre)
        slope = far - np.conj((inner - far) / w**2)
        return (np.conj(far) * w + (inner - far) / w).real, times(undo, slope)

    regions = Regions({"in": Ellipse((centre.real, centre.imag), axes, angle)}, "out")
    beta = {"in": stretch @ tensor @ stretch, "out": stretch @ stretch}
    return Known(square(8), regions, beta, {"in": inside, "out": outside})


def corners(rng):
    """Two to four sectors round a point, with the strongest singularity that they allow.

    In half of the problems the last sector is a void or an electrode.
    """
    count, centre, kind = (
        int(rng.integers(2, 5)),
        point(rng, 0.4),
        rng.choice(["plain", "plain", "void", "held"]),
    )
    widths = 0.3 + (2 * np.pi - 0.3 * count) * rng.dirichlet(np.ones(count))
    rays = rng.uniform(0, 2 * np.pi) + np.append(0, np.cumsum(widths))
    betas, solved = 10 ** rng.uniform(-1.5, 1.5, count), count - (kind != "plain")

    def transfers(power):
        """The matrices that carry ``u`` and its flux from the first ray to each."""
        computed = [np.eye(2)]
        for width, beta in zip(widths[:solved], betas, strict=False):
            c, s = np.cos(power * width), np.sin(power * width)
            computed.append(np.array([[c, s / beta], [-beta * s, c]]) @ computed[-1])
        return computed

    def miss(power):
        last = transfers(power)[-1]
        return {"plain": np.trace(last) - 2, "void": last[1, 0], "held": last[0, 1]}[kind]

    trials = np.linspace(0.01, 12, 24000)
    first = next(k for k in range(len(trials)) if miss(trials[k]) * miss(trials[k + 1]) < 0)
    power = brentq(miss, *trials[first : first + 2], xtol=1e-15)
    start = {"void": [1, 0], "held": [0, 1]}.get(kind) or np.linalg.svd(
        transfers(power)[-1] - np.eye(2)
    )[2][1]

    def sector(k):
        value, flux = transfers(power)[k] @ start
        middle = np.exp(1j * (rays[k] + widths[k] / 2))
        factor = (value - 1j * flux / betas[k]) * np.exp(0.5j * power * widths[k])

        def at(z):
            w = (z - centre) / middle
            return (factor * w**power).real, np.conj(factor * power * w ** (power - 1) / middle)

        return at

    def wedge(k):
        z = centre + np.append(0, 6 * np.exp(1j * np.linspace(rays[k], rays[k + 1], 7)))
        return Polygon([z.real, z.imag])

    regions = Regions({k: wedge(k) for k in range(count - 1)}, background=count - 1)
    beta, fields = dict(enumerate(betas)), {k: sector(k) for k in range(solved)}
    known = Known(square(8), regions, beta, fields, tightest=1e-4 if power > 0.3 else 3e-3)
    if kind == "void":
        beta[count - 1] = 0
    if kind == "held":
        known.data["dirichlet"] = {**dict.fromkeys(NORMALS, known.exact), count - 1: 0}
    known.energy = sum(betas[k] * work_on_walls(fields[k], centre, rays[k : k + 2]) for k in fields)
    return known


def work_on_walls(field, centre, rays):
    """Return the integral of ``u du/dn`` over the plate's walls between two `rays`."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    to_corners = rays[0] + (
        np.angle(np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) - centre) - rays[0]
    ) % (2 * np.pi)
    total = 0.0
    for a, b in pairwise(np.unique([*rays, *to_corners[to_corners < rays[1]]])):
        way = np.exp(1j * (a + (b - a) * (nodes + 1) / 2))
        normal = max(NORMALS.values(), key=lambda n: (way[30] / n).real / (1 - (centre / n).real))
        distance, cosine = 1 - (centre / normal).real, (way / normal).real
        value, slope = field(centre + way * distance / cosine)
        total += (b - a) / 2 * weights @ (value * (slope / normal).real * distance / cosine**2)
    return total


FAMILIES = (corners, films, cables, convection, spheres, holes, near_a_wall, tensors, corners)


def known_problem(seed):
    """Return a problem and a tolerance. Every other round of the families is on triangles."""
    rng = np.random.default_rng([seed, 1])
    known = FAMILIES[seed % len(FAMILIES)](rng)
    if seed // len(FAMILIES) % 2:
        known.mesh = triangulated(known.mesh)
    return known, 10 ** rng.uniform(np.log10(known.tightest), -1.5)
