"""Fresh problems with a reaction, modes or heat in time: does any miss its tolerance silently?

No constant of the estimate was fitted to these.

python -m sweeps.frequencies 200
"""

import sys
import warnings

import numpy as np

from skfem_gcife import rectangle, solve_adaptive, solve_heat, solve_modes

from .solids import log_uniform, report
from problems.layers import Layers


def _layers(rng, count, contrast, flat=False):
    ends = np.sort(rng.uniform(0.2, 0.85, count))
    centre = (-1.0, 0.0) if flat else tuple(rng.uniform(-0.1, 0.1, 2))
    ends = np.append(2 * ends[:-1], 2.0) if flat else ends
    return Layers(ends, log_uniform(rng, 1 / contrast, contrast, count), centre, flat)


def _steady(rng, mesh, layers, c, tol):
    order = int(rng.integers(4))
    at = layers.field(layers.profile(c, order), order)
    x0, y0 = layers.centre
    rim = {"out": lambda x: np.cos(order * np.arctan2(x[1] - y0, x[0] - x0))}
    beta, reaction = layers.by_name(layers.beta), layers.by_name(c)
    solution = solve_adaptive(
        mesh, layers.regions(), beta, reaction=reaction, dirichlet=rim, tol=tol
    )
    return layers.error(solution, at, c), solution.estimate()


def fins(rng, mesh, tol):
    layers = _layers(rng, int(rng.integers(1, 4)), 30)
    return _steady(
        rng, mesh, layers, layers.beta * log_uniform(rng, 0.1, 1e4, len(layers.ends)), tol
    )


def eddies(rng, mesh, tol):
    layers = _layers(rng, 2, 30)
    layers.beta = layers.beta * np.exp(1j * rng.uniform(0, 1.4, 2))
    return _steady(rng, mesh, layers, 1j * abs(layers.beta) * log_uniform(rng, 1, 1e4, 2), tol)


def waves(rng, mesh, tol):
    layers = _layers(rng, 2, 3)
    damping = 1 - 1j * log_uniform(rng, 1e-4, 0.1) * (rng.random() < 0.5)
    return _steady(rng, mesh, layers, -layers.beta * rng.uniform(2, 25, 2) ** 2 * damping, tol)


def near_resonances(rng, mesh, tol):
    layers, rho = _layers(rng, 2, 3), log_uniform(rng, 0.3, 3, 2)
    value = rng.choice(layers.eigenvalues(rho, 8))
    detuned = value * (1 + rng.choice([-1, 1]) * log_uniform(rng, 1e-7, 1e-2))
    return _steady(rng, mesh, layers, -detuned * rho, tol)


def drums(rng, mesh, tol):
    layers, rho, count = _layers(rng, 2, 30), log_uniform(rng, 0.1, 10, 2), int(rng.integers(1, 9))
    materials = layers.regions(), layers.by_name(layers.beta), layers.by_name(rho)
    modes = solve_modes(mesh, *materials, count=count, dirichlet={"out": 0}, tol=tol)
    return np.sqrt(np.abs(modes.values / layers.eigenvalues(rho, count) - 1).max()), modes.estimate


def quenches(rng, mesh, tol):
    layers = _layers(rng, 2, 5, flat=rng.random() < 0.5)
    rho = log_uniform(rng, 0.3, 3, 2)
    time = log_uniform(rng, 1e-3, 1) * layers.ends[-1] ** 2 * rho[-1] / layers.beta[-1]
    materials = layers.regions(not layers.flat), layers.by_name(layers.beta), layers.by_name(rho)
    cold = {"right" if layers.flat else "out": 0}
    (solution,) = solve_heat(mesh, *materials, [time], initial=1.0, dirichlet=cold, tol=tol)
    return layers.error(solution, layers.field(layers.quenched(rho, time))), solution.estimate()


FAMILIES = fins, eddies, waves, near_resonances, drums, quenches


def trial(seed):
    """Return the true error, the estimate, the tolerance, and whether it warned."""
    rng = np.random.default_rng(seed)
    mesh = rectangle((-1, 1), (-1, 1), triangles=rng.random() < 0.3)
    tol = log_uniform(rng, 1e-4, 1e-1)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        error, estimate = FAMILIES[seed % len(FAMILIES)](rng, mesh, tol)
    return error, estimate, tol, bool(warned)


if __name__ == "__main__":
    sys.exit(report(trial, FAMILIES, int(sys.argv[1])))
