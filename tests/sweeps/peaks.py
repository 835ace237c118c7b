"""Peaks at holes, inclusions and tips of any size: is any off by over 1 % with no warning?

Each is solved plainly, and then again with the cure that its warning names.

python -m sweeps.peaks 200
"""

import ast
import re
import sys
import warnings
from functools import partial
from multiprocessing import Pool

import numpy as np

import skfem_gcife as gc

from .solids import log_uniform

ANGLES = np.linspace(0, 2 * np.pi, 200_001)


def _ellipse(rng):
    """Return an ellipse so small that the field round it is uniform, its axes and its angle."""
    centre = rng.uniform(-0.8, 0.8, 2)
    a = log_uniform(rng, 2e-5, 1e-3)
    b = a / (1 if rng.random() < 0.3 else log_uniform(rng, 1, 30))
    angle = rng.uniform(0, np.pi)
    return gc.Regions({"spot": gc.Ellipse(centre, (a, b), angle)}, "plate"), centre, a, b, angle


def _conducting(rng, mesh, regions):
    """Return a solver for the field Re(z + bend z**2), and that field's complex gradient."""
    bend = rng.choice([0, 0.3]) * np.exp(2j * np.pi * rng.random())
    contrast = rng.choice([0, log_uniform(rng, 1e-4, 0.3), log_uniform(rng, 3, 1e4)])

    def field(x):
        z = x[0] + 1j * x[1]
        return (z + bend * z * z).real

    def gradient(z):
        return np.conj(1 + 2 * bend * z)

    beta = {"spot": contrast, "plate": 1}
    return partial(gc.solve_adaptive, mesh, regions, beta, dirichlet=field), gradient, contrast


def conductors(rng, mesh):
    """The field inside an ellipse is uniform, and the jump conditions give that outside."""
    regions, centre, a, b, angle = _ellipse(rng)
    solve, gradient, contrast = _conducting(rng, mesh, regions)
    applied = gradient(centre @ [1, 1j]) * np.exp(-1j * angle)
    inside = applied.real / (a + contrast * b) + 1j * applied.imag / (b + contrast * a)
    along_normal = (a + b) * inside * np.exp(-1j * ANGLES)
    outside = np.hypot(contrast * along_normal.real, along_normal.imag).max()
    plate = np.abs(gradient(np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]))).max()
    return solve, max(outside, plate)


def _pulled(rng, mesh, regions):
    """Return a solver for a plate with the stress yy = 1 + bend x, and that `bend`."""
    bend = rng.choice([0, 0.6])
    pull = dict.fromkeys(("top", "bottom"), lambda x, n: (0 * x[0], (1 + bend * x[0]) * n[1]))
    materials = {"spot": 0, "plate": gc.Elastic(1, rng.uniform(0, 0.49))}
    options = {"plane": "stress", "traction": pull}
    return partial(gc.solve_elasticity, mesh, regions, materials, **options), bend


def holes(rng, mesh):
    """Inglis's stress round an elliptic hole, as Muskhelishvili writes it."""
    regions, centre, a, b, angle = _ellipse(rng)
    solve, bend = _pulled(rng, mesh, regions)
    m = (a - b) / (a + b)
    load = np.pi / 2 - angle
    hoop = 1 - m**2 + 2 * m * np.cos(2 * load) - 2 * np.cos(2 * (ANGLES - load))
    hoop /= 1 + m**2 - 2 * m * np.cos(2 * ANGLES)
    return solve, max(np.abs(hoop).max() * (1 + bend * centre[0]), 1 + bend)


def corners(rng, mesh):
    """A regular polygon of any size has an infinite peak."""
    centre = rng.uniform(-0.7, 0.7, 2) @ [1, 1j]
    sides = rng.choice([3, 4, 6, 24])
    turns = rng.random() + np.arange(sides) / sides
    z = centre + log_uniform(rng, 2e-5, 0.2) * np.exp(2j * np.pi * turns)
    regions = gc.Regions({"spot": gc.Polygon([z.real, z.imag])}, "plate")
    return (_pulled if rng.random() < 0.5 else _conducting)(rng, mesh, regions)[0], np.inf


FAMILIES = conductors, holes, conductors, holes, corners


def _peak(solve, **options):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        # Round a tip of 1e-8, round-off may well miss a tight tol, and yet leave the peak sure.
        warnings.simplefilter("ignore", gc.ToleranceWarning)
        value = solve(**options).peak()[0]
    return value, " ".join(str(warning.message) for warning in warned)


def trial(seed):
    """Return the relative error of the peak at last, and whether it took the cure.

    The error is infinite if a warning is wrong or stays.
    """
    rng = np.random.default_rng([seed, 5])
    mesh = gc.rectangle((-1, 1), (-1, 1), triangles=rng.random() < 0.3)
    solve, exact = FAMILIES[seed % len(FAMILIES)](rng, mesh)
    tol = log_uniform(rng, 1e-4, 1e-1)
    value, message = _peak(solve, tol=tol)
    if np.isinf(exact):
        return 0.0 if "infinite" in message else np.inf, False
    if cure := re.search(r"focus=(\[.*\])", message):
        value, message = _peak(solve, tol=tol, focus=ast.literal_eval(cure[1]))
    return np.inf if message else abs(value / exact - 1), bool(cure)


if __name__ == "__main__":
    seeds = np.arange(int(sys.argv[1])) + int(sys.argv[2] if sys.argv[2:] else 0)
    with Pool() as pool:
        error, cured = np.array(pool.map(trial, seeds, chunksize=1)).T
    for name, errors in ("gave no warning", error[cured == 0]), ("took the cure", error[cured > 0]):
        print(f"{len(errors)} {name}; their worst error is {errors.max(initial=0):.2g}")
    print(f"These miss: {seeds[error > 0.01]}")
    sys.exit(int((error > 0.01).any()))
