"""Bodies and flows whose solutions are known."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import skfem
import sympy
from scipy.optimize import brentq

from skfem_gcife import Circle, Elastic, Ellipse, Regions, rectangle, solve_elasticity, solve_stokes
from skfem_gcife.space.integrals import CellRule

WALLS = ("left", "right", "bottom", "top")


@dataclass
class Known:
    """The arguments of a driver, and each region's exact `motion` and `stress`.

    With no `plane` it is a flow. `moduli` has each region's mu and lambda in the plane.
    """

    mesh: skfem.Mesh
    regions: Regions
    materials: dict
    plane: str
    moduli: dict
    motion: dict
    stress: dict
    options: dict = field(default_factory=dict)

    def solve(self, **more):
        arguments = self.mesh, self.regions, self.materials
        if self.plane:
            return solve_elasticity(*arguments, plane=self.plane, **self.options | more)
        return solve_stokes(*arguments, **self.options | more)

    def with_walls(self, kinds=("held",) * 4, walls=WALLS):
        """Give each wall the exact motion, the exact traction, or the first part of the motion."""
        held, loaded = {}, dict(self.options.get("traction", {}))
        solid = [name for name in self.regions.names if name in self.motion]
        for wall, kind in zip(walls, kinds, strict=True):
            motion = {name: self.motion[name] for name in solid}
            if kind == "sliding":
                motion = ({name: (lambda x, f=f: f(x)[0]) for name, f in motion.items()}, None)
            if kind != "loaded":
                held[wall] = motion
            if kind != "held":
                loaded[wall] = {name: traction_of(self.stress[name]) for name in solid}
        kind = "displacement" if self.plane else "velocity"
        self.options |= {kind: self.options.get(kind, {}) | held, "traction": loaded}
        return self

    def errors(self, solution):
        """Return the squared errors of the stress and its squared sizes, in energy, by region."""
        totals = {name: np.zeros(2) for name in self.stress}
        space = solution._domain.space
        for rows, weights in CellRule(space, space.degree + 5):
            computed = solution._stress(rows)
            for name, (mu, lam) in self.moduli.items():
                inside = space.zones.of(name)[rows.zone]
                exact = self.stress[name](rows.x[:, inside])
                for k, stress in enumerate((computed[:, :, inside] - exact, exact)):
                    (xx, xy), (_, yy) = stress
                    density = (((xx - yy) / 2) ** 2 + xy**2) / mu + (xx + yy) ** 2 / 4 / (lam + mu)
                    totals[name][k] += (weights[inside] * density).sum()
        return totals

    def error(self, solution):
        """Return the relative error in the energy norm."""
        return float(np.sqrt(np.divide(*sum(self.errors(solution).values()))))


def traction_of(stress):
    return lambda x, n: (stress(x) * n).sum(axis=1)


def in_plane(mu, poisson, plane, expansion=0.0):
    """Return the material with the shear modulus `mu`, and its (mu, lambda) in the plane."""
    if not plane:
        return mu, (mu, np.inf)
    lam = 2 * mu * poisson / (1 - (2 if plane == "strain" else 1) * poisson)
    return Elastic(2 * mu * (1 + poisson), poisson, expansion), (mu, lam)


@cache
def _manufactured():
    """With ``f`` zero on an ellipse, ``u = curl(f^2 g) / mu + f h grad f / (lambda + 2 mu)``.

    That vanishes on the ellipse, and has a traction there which depends on neither modulus.
    """
    x, y, a, b, c, x0, y0, k, mu, soft = symbols = sympy.symbols("x y a b c x0 y0 k mu soft")
    f = a * (x - x0) ** 2 + 2 * b * (x - x0) * (y - y0) + c * (y - y0) ** 2 - 1
    stream, h = f**2 * sympy.sin(k * x + y + 1), sympy.cos(x - k * y)
    swirl = sympy.Matrix([stream.diff(y), -stream.diff(x)])
    swell = f * h * sympy.Matrix([f.diff(x), f.diff(y)])
    u = swirl / mu + soft * swell
    gradient = (swirl + mu * soft * swell).jacobian([x, y])
    stress = (
        gradient + gradient.T + (1 - 2 * mu * soft) * swell.jacobian([x, y]).trace() * sympy.eye(2)
    )
    load = -(stress[:, 0].diff(x) + stress[:, 1].diff(y))
    return [sympy.lambdify(symbols, list(formulas), cse=True) for formulas in (u, stress, load)]


def ellipse(mesh, shape, moduli, ratios, plane, wave=2.0):
    """An inclusion of the `shape` (centre, semi-axes, angle), with a rigid motion added."""
    centre, axes, angle = shape
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    (a, b), (_, c) = turn @ np.diag(np.power(axes, -2.0)) @ turn.T
    known = Known(
        mesh, Regions({"in": Ellipse(*shape)}, "out"), {}, plane, {}, {}, {}, {"load": {}}
    )
    u, stress, load = _manufactured()
    for name, mu, poisson in zip(("in", "out"), moduli, ratios, strict=True):
        known.materials[name], known.moduli[name] = in_plane(mu, poisson, plane)
        constants = a, b, c, *centre, wave, mu, 1 / (known.moduli[name][1] + 2 * mu)
        known.motion[name] = lambda x, constants=constants: (
            u(*x, *constants) + np.array([0.3 - x[1], x[0] - 0.2])
        )
        known.stress[name] = lambda x, constants=constants: np.reshape(
            stress(*x, *constants), (2, *x.shape)
        )
        known.options["load"][name] = lambda x, constants=constants: load(*x, *constants)
    return known


def from_potentials(phi, psi, moduli, centre=0j):
    """Return the motion and the stress of Kolosov's potentials: sums of `{power: coefficient}`."""
    mu, lam = moduli
    kappa = 1 + 2 * mu / (lam + mu)

    def series(terms, z, order):
        return (
            sum(c * np.prod(p - np.arange(order)) * z ** (p - order) for p, c in terms.items())
            + 0 * z
        )

    def motion(x):
        z = x[0] + 1j * x[1] - centre
        w = kappa * series(phi, z, 0) - z * series(phi, z, 1).conj() - series(psi, z, 0).conj()
        return np.array([w.real, w.imag]) / (2 * mu)

    def stress(x):
        z = x[0] + 1j * x[1] - centre
        mean, skew = 2 * series(phi, z, 1).real, z.conj() * series(phi, z, 2) + series(psi, z, 1)
        return np.array([[mean - skew.real, skew.imag], [skew.imag, mean + skew.real]])

    return motion, stress


def pulled_disc(mesh, centre, radius, moduli, ratios, plane):
    """A disc, or with no modulus a hole, under the remote stress xx = 1 (Muskhelishvili, 58)."""
    known = Known(
        mesh, Regions({"in": Circle(centre, radius)}, "out"), {"in": 0}, plane, {}, {}, {}
    )
    for name, mu, poisson in zip(("in", "out"), moduli, ratios, strict=True):
        if mu:
            known.materials[name], known.moduli[name] = in_plane(mu, poisson, plane)
    kappa = {name: 1 + 2 * mu / (lam + mu) for name, (mu, lam) in known.moduli.items()}
    (m0, m), k0, k = moduli, kappa.get("in", 2.0), kappa["out"]
    beta, delta = -2 * (m0 - m) / (m + k * m0), (m0 - m) / (m + k * m0)
    gamma = (m * (k0 - 1) - m0 * (k - 1)) / (2 * m0 + m * (k0 - 1))
    potentials = {
        "out": (
            {1: 1 / 4, -1: beta * radius**2 / 4},
            {1: -1 / 2, -1: -gamma * radius**2 / 2, -3: -delta * radius**4 / 2},
        ),
        "in": (
            {1: m0 * (k + 1) / (2 * m0 + m * (k0 - 1)) / 4},
            {1: -m0 * (k + 1) / (m + k * m0) / 2},
        ),
    }
    for name, lame in known.moduli.items():
        known.motion[name], known.stress[name] = from_potentials(
            *potentials[name], lame, complex(*centre)
        )
    return known


def heated_layers(mesh, centre, radii, moduli, ratios, expansions, plane):
    """Concentric layers, one degree warmer: Lamé's ``u = a r + b / r`` in each."""
    names = [*(f"layer {k}" for k in range(len(radii))), "out"]
    shapes = [(name, Circle(centre, r)) for name, r in zip(names, radii, strict=False)]
    known = Known(mesh, Regions(shapes[::-1], "out"), {}, plane, {}, {}, {}, {"temperature": 1.0})
    for name, *constants in zip(names, moduli, ratios, expansions, strict=True):
        known.materials[name], known.moduli[name] = in_plane(
            constants[0], constants[1], plane, constants[2]
        )
    mu, lam = np.array(list(known.moduli.values())).T
    free = np.multiply(expansions, 1 + np.array(ratios) * (plane == "strain"))

    # The unknowns are each layer's mean stress s and its b, with a = free + s / 2 (lambda + mu).
    count = len(names)
    matrix, right = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)
    matrix[-2, count] = matrix[-1, count - 1] = 1
    for k, r in enumerate(radii):
        for ring, sign in ((k, 1), (k + 1, -1)):
            matrix[2 * k, [ring, count + ring]] = sign / (2 * (lam + mu)[ring]), sign / r**2
            matrix[2 * k + 1, [ring, count + ring]] = sign, -sign * 2 * mu[ring] / r**2
            right[2 * k] -= sign * free[ring]
    mean, b = np.linalg.solve(matrix, right).reshape(2, -1)
    for k, name in enumerate(names):
        psi = {-1: -2 * mu[k] * b[k]} if k else {}
        motion, known.stress[name] = from_potentials(
            {1: mean[k] / 2}, psi, known.moduli[name], complex(*centre)
        )
        known.motion[name] = lambda x, f=motion, e=free[k]: f(x) + e * (x.T - centre).T
    return known


def notch(mesh, void, half_angle, poisson, plane):
    """Williams' opening mode at the origin, with material up to `half_angle` from the x axis."""
    power = brentq(lambda p: np.sin(2 * p * half_angle) + p * np.sin(2 * half_angle), 0.5, 0.99)
    factor = -power * np.cos(2 * half_angle) - np.cos(2 * power * half_angle)
    material, moduli = in_plane(1.0, poisson, plane)
    motion, stress = from_potentials({power: 1}, {power: factor}, moduli)
    fields = ({"out": field} for field in (moduli, motion, stress))
    return Known(mesh, Regions({"in": void}, "out"), {"in": 0, "out": material}, plane, *fields)


def turning_cylinder(mesh, centre, radii, viscosities):
    """A solid that turns, within one fluid within another: ``u_theta = a r + b / r`` in each."""
    shapes = [("in", Circle(centre, radii[1])), ("solid", Circle(centre, radii[0]))]
    known = Known(mesh, Regions(shapes, "out"), {}, None, {}, {}, {})
    spins = {"out": 0.0, "in": (1 / viscosities[1] - 1 / viscosities[0]) / radii[1] ** 2}
    for name, mu in zip(("in", "out"), viscosities, strict=True):
        known.materials[name], known.moduli[name] = mu, (mu, np.inf)
        potentials = {1: 1j * mu * spins[name]}, {-1: 2j}
        known.motion[name], known.stress[name] = from_potentials(
            *potentials, (mu, np.inf), complex(*centre)
        )
    spin = spins["in"] + 1 / (viscosities[0] * radii[0] ** 2)
    known.options["velocity"] = {
        "solid": lambda x: (spin * (centre[1] - x[1]), spin * (x[0] - centre[0]))
    }
    return known


def plate(triangles=False):
    return rectangle((-1, 1), (-1, 1), triangles=triangles)
