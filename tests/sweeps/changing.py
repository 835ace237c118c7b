"""Nonlinear, timed and vibrating problems with known answers, each to a random tolerance.

Run ``python -m sweeps.changing COUNT [FIRST]``.
"""

import sys
import warnings
from itertools import pairwise
from multiprocessing import Pool

import numpy as np
from scipy.optimize import brentq
from scipy.special import j1, jn_zeros, jv, jvp

import skfem_gcife as gc
from skfem_gcife import Circle, Nonlinear, Regions, Timed

from problems import ellipse_problem

SQUARE = ((-1, 1), (-1, 1))


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def polar_rule(centre, radii):
    """Return points, weights and distances on the rings between `radii`."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    r = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(radii)])
    dr = np.concatenate([(b - a) * weights / 2 for a, b in pairwise(radii)])
    angle = 2 * np.pi * (np.arange(97) + 0.3) / 97
    outward = np.array([np.cos(angle), np.sin(angle)])[:, None]
    return centre[:, None, None] + r[:, None] * outward, (r * dr)[:, None], r[:, None], outward


def relative_error(gradient, exact, weights, across, along=None):
    """Return it in the norm that has these moduli `across` and `along` the exact gradient."""
    along = across if along is None else along
    miss = gradient - exact
    size = np.hypot(*exact)
    parallel = (miss * exact).sum(axis=0) / size
    square = across * (miss**2).sum(axis=0) + (along - across) * parallel**2
    return np.sqrt((weights * square).sum() / (weights * along * size**2).sum())


def steep_law(rng):
    """Return a beta of the gradient: of a p-Laplacian, or of iron whose permeability falls."""
    if rng.random() < 0.5:
        p = rng.choice([1.5, 4, rng.uniform(1.5, 4)])
        return lambda g: g ** (p - 2)
    power = rng.uniform(3, 10)
    return lambda g: 1e-3 + g**power / (3**power + g**power)


def slope_of(beta, g):
    return (beta(g * (1 + 1e-6)) * (1 + 1e-6) - beta(g * (1 - 1e-6)) * (1 - 1e-6)) / 2e-6


def inverted(beta, flux):
    """Return the gradient that carries `flux`."""
    low, high = np.full((2, *np.shape(flux)), [[[-80.0]], [[80.0]]])
    for _ in range(70):
        middle = (low + high) / 2
        is_under = beta(np.exp(middle / 2)) * np.exp(middle / 2) < flux
        low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
    return np.exp(low / 2)


def rings(rng):
    centre = rng.uniform(-0.1, 0.1, 2)
    a, b = rng.uniform(0.1, 0.45), rng.uniform(0.6, 0.88)
    regions = Regions({"ring": Circle(centre, b), "core": Circle(centre, a)}, "rim")
    return regions, a, b, polar_rule(centre, np.array([0, a, (a * b) ** 0.5, b]))


def wire_in_a_ring(rng, mesh, tol):
    regions, a, _, (x, weights, r, outward) = rings(rng)
    law = steep_law(rng)
    is_core_linear = rng.random() < 0.6
    current = log_uniform(rng, 1e-3, 10)
    nonlinear = Nonlinear(lambda u, g: law(g))
    beta = {"ring": nonlinear, "core": 1.0 if is_core_linear else nonlinear}
    solution = gc.solve_adaptive(
        mesh, regions, beta, {"core": 2 * current / a**2}, dirichlet={"rim": 0}, tol=tol
    )
    flux = current * np.where(r < a, r / a**2, 1 / r)
    is_linear = (r < a) & is_core_linear
    g = np.where(is_linear, flux, inverted(law, flux))
    moduli = flux / g, np.where(is_linear, 1, slope_of(law, g))
    return solution, relative_error(solution.grad(x), -g * outward, weights, *moduli)


def bent_field(rng, mesh, tol):
    """A harmonic field in a nonlinear disc, with the source and the jump that it then needs."""
    law = steep_law(rng)
    centre, radius = rng.uniform(-0.2, 0.2, 2), rng.uniform(0.3, 0.75)
    size, k = log_uniform(rng, 0.3, 3), rng.uniform(0.3, 1.5) * np.exp(2j * np.pi * rng.random())

    def wave(x):
        return size * np.exp(k * (x[0] + 1j * x[1]))

    def gradient(x):
        return np.array([(k * wave(x)).real, -(k * wave(x)).imag])

    def source(x):
        g = np.hypot(*gradient(x))
        return (law(g) - slope_of(law, g)) * (k.real * gradient(x)[0] - k.imag * gradient(x)[1])

    outside = law(size * abs(k)) * log_uniform(rng, 0.1, 10)
    solution = gc.solve_adaptive(
        mesh,
        Circle(centre, radius),
        (Nonlinear(lambda u, g: law(g)), outside),
        gc.Piecewise(source, 0),
        dirichlet=lambda x: wave(x).real,
        flux_jump=lambda x, n: (
            (outside - law(np.hypot(*gradient(x)))) * (gradient(x) * n).sum(axis=0)
        ),
        tol=tol,
    )
    x, weights, r, _ = polar_rule(centre, np.array([0, radius, 1.4]))
    g = np.hypot(*gradient(x))
    moduli = (np.where(r < radius, inside, outside) for inside in (law(g), slope_of(law, g)))
    is_inside = (np.abs(x) < 1).all(axis=0)
    return solution, relative_error(
        solution.grad(x * is_inside), gradient(x), weights * is_inside, *moduli
    )


def kirchhoff(rng, mesh, tol):
    """With beta = k exp(c u) on both sides, exp(c u) / c solves the linear problem."""
    contrast = log_uniform(rng, 1e-3, 1e3)
    a, b, angle = rng.uniform(0.4, 0.8), rng.uniform(0.1, 0.39), rng.uniform(0, np.pi)
    linear = ellipse_problem(a, b, angle, (contrast, 1.0))
    potential = linear.exact.parts[1]
    edge = np.linspace(-1, 1, 400)
    lowest = min(
        potential(np.array(side)).min()
        for s in (-1, 1)
        for side in ([edge, s + 0 * edge], [s + 0 * edge, edge])
    )
    offset = -lowest * (1 + log_uniform(rng, 1e-2, 3))
    c = rng.choice([-1, 1]) * log_uniform(rng, 0.01, 10)
    beta = Nonlinear(lambda u, g: contrast * np.exp(c * u)), Nonlinear(lambda u, g: np.exp(c * u))
    solution = gc.solve_adaptive(
        mesh, linear.interface, beta, dirichlet=lambda x: np.log(potential(x) + offset) / c, tol=tol
    )
    x = np.array(np.meshgrid(*[(np.arange(300) + 0.5) / 150 - 1] * 2))
    local = (x[0] + 1j * x[1]) * np.exp(-1j * angle)
    inside = np.hypot(local.real / a, local.imag / b) < 1
    value = offset + np.where(inside, linear.exact.parts[0](x), potential(x))
    slope = np.where(
        inside, np.reshape(linear.gradient.parts[0], (2, 1, 1)), linear.gradient.parts[1](x)
    )
    moduli = np.where(inside, contrast, 1) * value
    return solution, relative_error(solution.grad(x), slope / (c * value), 1, moduli)


def smouldering_core(rng, mesh, tol):
    """Bratu's u = log(8 s / (rate (1 + s r^2)^2)) in the core, up to near the point of ignition."""
    regions, a, b, (x, weights, r, outward) = rings(rng)
    lagging = log_uniform(rng, 0.3, 30)

    def rate_of(s):
        return (
            8
            * s
            / (1 + s * a**2) ** 2
            * np.exp(-4 * s * a**2 / (1 + s * a**2) * np.log(b / a) / lagging)
        )

    trials = np.geomspace(1e-3, 1, 2000) / a**2
    s = trials[rate_of(trials).argmax()] * rng.uniform(0.05, 0.9)
    source = {"core": Nonlinear(lambda u, g: rate_of(s) * np.exp(u))}
    beta = {"core": 1, "ring": lagging}
    solution = gc.solve_adaptive(mesh, regions, beta, source, dirichlet={"rim": 0}, tol=tol)
    moduli = np.where(r < a, 1, lagging)
    flux = 4 * s * np.minimum(r, a) ** 2 / (1 + s * np.minimum(r, a) ** 2) / r
    return solution, relative_error(solution.grad(x), -flux / moduli * outward, weights, moduli)


def radiating_pipe(rng, mesh, tol):
    regions, a, b, (x, weights, r, outward) = rings(rng)
    hot, cold, emission = rng.uniform(400, 3000), rng.uniform(0, 300), log_uniform(rng, 1e-11, 1e-6)
    neumann = {"rim": Nonlinear(lambda u, g: emission * (cold**4 - u**4))}
    solution = gc.solve_adaptive(
        mesh, regions, {"ring": 1, "rim": 0}, dirichlet={"core": hot}, neumann=neumann, tol=tol
    )
    rim = brentq(lambda u: (hot - u) / np.log(b / a) - b * emission * (u**4 - cold**4), cold, hot)
    ring = r[:, 0] > a
    exact = (rim - hot) / np.log(b / a) / r * outward
    return solution, relative_error(solution.grad(x[:, ring]), exact[:, ring], weights[ring], 1)


def driven_disc(rng, mesh, tol):
    """A disc whose rim follows a sine, or a table with steps and pulses, by Bessel's series."""
    centre, radius = rng.uniform(-0.1, 0.1, 2), rng.uniform(0.5, 0.88)
    zeros = jn_zeros(0, 4000)
    rates = (zeros / radius) ** 2
    end = log_uniform(rng, 0.01, 0.5)
    if rng.random() < 0.4:
        omega = log_uniform(rng, 1, 200) / end
        lag = omega * (np.exp(1j * omega * end) - np.exp(-rates * end)) / (rates + 1j * omega)
        amplitude, lag = (lambda t: np.sin(omega * t)), lag.real
        last_rise = omega * np.cos(omega * end)
    else:
        starts = np.sort(rng.uniform(0, 0.9 * end, 3))
        times = np.sort([0, *starts, *starts + end * np.exp(rng.uniform(-8, -2.5, 3))])
        values = np.append(0, rng.normal(size=6))
        decay = np.exp(-np.outer(end - times, rates))
        lag = (np.diff(values) / np.diff(times)) @ np.diff(decay, axis=0) / rates
        amplitude = (times, values) if rng.random() < 0.5 else lambda t: np.interp(t, times, values)
        last_rise = 0.0
    regions = Regions({"disc": Circle(centre, radius)}, "rim")
    (solution,) = gc.solve_heat(
        mesh, regions, 1, 1, [end], dirichlet={"rim": Timed(amplitude)}, tol=tol
    )
    x, weights, r, outward = polar_rule(centre, radius * np.array([0, 0.7, 0.95, 1]))
    # The part of the series that follows the rim's rise converges slowly, and has a closed sum.
    slope = j1(r * zeros / radius) @ (2 * (lag - last_rise / rates) / (radius * j1(zeros)))
    slope += last_rise * r[:, 0] / 2
    return solution, relative_error(solution.grad(x), slope[:, None] * outward, weights, 1)


def clamped_disc(rng, mesh, tol):
    """Its frequencies are the roots of a b J_n'(a) J_n'(b) = n^2 J_n(a) J_n(b)."""
    centre, radius = rng.uniform(-0.1, 0.1, 2), rng.uniform(0.3, 0.88)
    poisson = rng.choice([rng.uniform(-0.5, 0.45), 0.499])
    ratio = ((1 - 2 * poisson) / (2 - 2 * poisson)) ** 0.5

    def determinant(b, n):
        a = ratio * b
        return a * b * jvp(n, a) * jvp(n, b) - n**2 * jv(n, a) * jv(n, b)

    grid = np.linspace(0.5, 12, 3000)
    roots = []
    for n in range(8):
        for k in np.flatnonzero(np.diff(np.sign(determinant(grid, n)))):
            roots += [brentq(determinant, grid[k], grid[k + 1], (n,), xtol=1e-15)] * (1 + (n > 0))
    exact = (np.sort(roots)[:4] / radius) ** 2
    regions = Regions({"disc": Circle(centre, radius)}, "rim")
    material = gc.Elastic(2 + 2 * poisson, poisson)
    modes = gc.solve_vibrations(
        mesh, regions, material, 1, plane="strain", count=4, displacement={"rim": (0, 0)}, tol=tol
    )
    return modes, np.abs(modes.values / exact - 1).max() ** 0.5


KINDS = (
    wire_in_a_ring,
    bent_field,
    kirchhoff,
    smouldering_core,
    radiating_pipe,
    driven_disc,
    clamped_disc,
)


def trial(seed):
    """Return the error over tol, and the estimate over the error; NaN after a warning."""
    rng = np.random.default_rng([seed, 34])
    mesh = gc.rectangle(*SQUARE, triangles=rng.random() < 0.3)
    tol = log_uniform(rng, 1e-4, 3e-2)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result, error = KINDS[seed % len(KINDS)](rng, mesh, tol)
    estimate = result.estimate() if callable(result.estimate) else result.estimate
    return (np.nan, np.nan) if warned else (error / tol, estimate / error)


if __name__ == "__main__":
    seeds = np.arange(int(sys.argv[1])) + int(sys.argv[2] if sys.argv[2:] else 0)
    with Pool() as pool:
        misses, ratios = np.array(pool.map(trial, seeds, chunksize=1)).T
    for k, kind in enumerate(KINDS):
        chosen = ratios[seeds % len(KINDS) == k]
        print(f"{kind.__name__}: the least ratio is {np.nanmin(chosen):.2f}")
    print(f"These warn: {seeds[np.isnan(misses)]}; these miss: {seeds[misses > 1]}")
    print(f"The estimate over the error has the median {np.nanmedian(ratios):.2f}.")
    sys.exit(int((misses > 1).any()))
