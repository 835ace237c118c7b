"""Series for waves that meet a cylinder."""

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp


def rod_in_water(omega, density, lame, shear, radius, angle):
    """Return the pressure round an elastic rod of radius 1, after Faran (1951).

    The water's density and speed of sound are 1, and a plane wave comes along x. The rod has the
    potentials ``J_n(a r) cos(n t)`` and ``J_n(b r) sin(n t)``.
    """
    a, b = omega * np.sqrt(density / np.array([lame + 2 * shear, shear]))
    total = np.exp(1j * omega * radius * np.cos(angle))
    for n in range(30):
        f, df, ddf = (a**k * jvp(n, a, k) for k in range(3))
        g, dg, ddg = (b**k * jvp(n, b, k) for k in range(3))
        equations = [
            [omega**2 * df, omega**2 * n * g, -omega * h1vp(n, omega)],
            [2 * shear * ddf - lame * a**2 * f, 2 * shear * n * (dg - g), hankel1(n, omega)],
            [2 * n * (f - df), dg - ddg - n**2 * g, 0],
        ]
        outgoing = np.linalg.solve(equations, [omega * jvp(n, omega), -jv(n, omega), 0])[2]
        total += (2 - (n == 0)) * 1j**n * outgoing * hankel1(n, omega * radius) * np.cos(n * angle)
    return total


def rod_scattering(wavenumber, inner, ratio, radius):
    """Return the orders and the amplitudes of the Hankel waves that a rod scatters.

    The wave ``exp(i k x)`` has the wavenumber `inner` in the rod, whose beta is `ratio` times that
    outside. With a ratio of 0 the rod is hard, and with None it is soft.
    """
    n = np.arange(-60, 61)
    n = n[np.abs(n) < 25 + 1.3 * wavenumber * radius]
    outside, inside = wavenumber * radius, inner * radius
    if ratio is None:
        return n, -(1j**n) * jv(n, outside) / hankel1(n, outside)
    slope = ratio * inner / wavenumber * jvp(n, inside) / jv(n, inside)
    above = jvp(n, outside) - slope * jv(n, outside)
    below = h1vp(n, outside) - slope * hankel1(n, outside)
    return n, -(1j**n) * above / below
