"""Round or flat layers with a term c u, whose solutions are Bessel functions or exponentials."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import ive, jv, jvp, kve, yv, yvp
from shapely import box

from skfem_gcife import Circle, Regions
from skfem_gcife.space.integrals import CellRule


@dataclass
class Layers:
    """Layers 0, 1, ... up to the distances `ends` from a `centre`, or if `flat` from its x."""

    ends: np.ndarray
    beta: np.ndarray
    centre: tuple = (0.0, 0.0)
    flat: bool = False

    def regions(self, closed=True):
        """Return them; unless `closed`, the last goes on for ever. Otherwise "out" lies beyond."""
        x = self.centre[0]
        shapes = [box(-9, -9, x + r, 9) if self.flat else Circle(self.centre, r) for r in self.ends]
        named = list(enumerate(shapes))[::-1]
        return Regions(named, "out") if closed else Regions(named[1:], len(shapes) - 1)

    def by_name(self, values):
        return dict(enumerate(np.asarray(values).tolist()))

    def _pair(self, k, kappa, order, r):
        """Return layer k's growing and decaying solution at `r`, and their slopes: (2, 2, ...)."""
        inner, outer = np.append(0, self.ends)[k : k + 2]
        if self.flat:
            up, down = np.exp(kappa * (r - outer)), np.exp(kappa * (inner - r))
            return np.array([[up, down], [kappa * up, -kappa * down]])
        z, up = kappa * r, np.exp(kappa.real * (r - outer))
        grows = up * np.array([ive(order, z), kappa * (ive(order - 1, z) + ive(order + 1, z)) / 2])
        if not k:
            return np.stack([grows, 0 * grows], axis=1)
        decays = np.array([kve(order, z), -kappa * (kve(order - 1, z) + kve(order + 1, z)) / 2])
        return np.stack([grows, decays * np.exp(kappa * (inner - r))], axis=1)

    def grids(self):
        share = (1 - np.cos(np.linspace(0, np.pi, 1500))) / 2
        return [a + (b - a) * share for a, b in zip([0, *self.ends], self.ends, strict=False)]

    def profile(self, c, order=0):
        """Return values and slopes on the `grids`, for the solution that is 1 at the last end.

        Flat layers are insulated at the first end.
        """
        count, kappa = len(self.ends), np.sqrt(np.divide(c, self.beta) + 0j)
        matrix = np.zeros((2 * count, 2 * count), dtype=complex)
        matrix[0, :2] = self._pair(0, kappa[0], 0, 0.0)[1] if self.flat else (0, 1)
        for k, r in enumerate(self.ends[:-1]):
            for layer, sign in ((k, 1), (k + 1, -1)):
                pair = self._pair(layer, kappa[layer], order, r) * [[1], [self.beta[layer]]]
                matrix[2 * k + 1 : 2 * k + 3, 2 * layer : 2 * layer + 2] = sign * pair
        matrix[-1, -2:] = self._pair(count - 1, kappa[-1], order, self.ends[-1])[0]
        weights = np.linalg.solve(matrix, np.eye(2 * count)[-1]).reshape(-1, 2)
        pairs = (self._pair(k, kappa[k], order, r) for k, r in enumerate(self.grids()))
        return np.einsum("kj,kijr->kir", weights, np.array(list(pairs)))

    def quenched(self, rho, time):
        """Return `profile` for the field that is 1 at first, and 0 at the last end.

        Its Laplace transform is inverted on Talbot's contour, in Weideman's form.
        """
        count = 28
        angle = np.pi * (2 * np.arange(count // 2) + 1) / count
        z = count / time * (-0.6122 + 0.5017 * angle / np.tan(0.6407 * angle) + 0.2645j * angle)
        turn = 0.6407 * angle
        slope = count / time * (0.5017 * (1 / np.tan(turn) - turn / np.sin(turn) ** 2) + 0.2645j)
        terms = [(np.array([[1], [0]]) - self.profile(node * rho)) / node for node in z]
        return 2 / count * np.tensordot(np.exp(z * time) * slope, terms, 1).imag

    def field(self, profile, order=0):
        """Return a function of a layer and points, for the value and the gradient."""
        splines = [
            CubicSpline(r, layer_values.T)
            for r, layer_values in zip(self.grids(), profile, strict=True)
        ]

        def at(layer, x):
            z = x[0] - self.centre[0] + 1j * (x[1] - self.centre[1]) * (not self.flat)
            r, angle = np.abs(z), np.angle(z) * (not self.flat)
            value, slope = np.moveaxis(splines[layer](r), -1, 0)
            radial, round_ = (
                slope * np.cos(order * angle),
                -order * value / r * np.sin(order * angle),
            )
            cos, sin = np.cos(angle), np.sin(angle)
            gradient = np.array([radial * cos - round_ * sin, radial * sin + round_ * cos])
            return value * np.cos(order * angle), gradient

        return at

    def error(self, solution, at, c=None):
        """Return the relative error against the field `at`, in the norm of |beta| and |c|."""
        space, totals = solution._domain.space, np.zeros(2)
        for rows, weights in CellRule(space, space.degree + 5):
            computed = rows.values(solution._field), rows.gradients(solution._field)
            for k, beta in enumerate(np.abs(self.beta)):
                inside = space.zones.of(k)[rows.zone]
                value, gradient = at(k, rows.x[:, inside])
                gaps = value - computed[0][inside], gradient - computed[1][:, inside]
                for j, (v, g) in enumerate((gaps, (value, gradient))):
                    mass = 0 if c is None else abs(c[k]) * np.abs(v) ** 2
                    totals[j] += (
                        weights[inside] * (beta * (np.abs(g) ** 2).sum(axis=0) + mass)
                    ).sum()
        return float(np.sqrt(totals[0] / totals[1]))

    def eigenvalues(self, rho, count):
        """Return the lowest values of a drum, from its Bessel equation, with any repeats."""

        def at_the_rim(frequency, order):
            k = np.multiply.outer(np.sqrt(np.divide(rho, self.beta)), frequency)
            z = k[0] * self.ends[0]
            value, flux = jv(order, z), self.beta[0] * k[0] * jvp(order, z)
            for layer in range(1, len(k)):
                a, b = k[layer] * self.ends[layer - 1], k[layer] * self.ends[layer]
                slope = flux / (self.beta[layer] * k[layer])
                first = (value * yvp(order, a) - slope * yv(order, a)) * np.pi * a / 2
                second = (slope * jv(order, a) - value * jvp(order, a)) * np.pi * a / 2
                value = first * jv(order, b) + second * yv(order, b)
                flux = (
                    self.beta[layer] * k[layer] * (first * jvp(order, b) + second * yvp(order, b))
                )
            return value

        speeds = np.sqrt(np.divide(self.beta, rho))
        grid = np.geomspace(1e-3 * speeds.min(), (4 + 3 * count**0.5) * speeds.max(), 4000)
        grid, computed = grid / self.ends[-1], []
        for order in range(count // 2 + 2):
            for k in np.flatnonzero(np.diff(np.sign(at_the_rim(grid, order))))[:count]:
                root = brentq(at_the_rim, *grid[k : k + 2], args=(order,), xtol=1e-15)
                computed += [root**2] * (1 + (order > 0))
        return np.sort(computed)[:count]
