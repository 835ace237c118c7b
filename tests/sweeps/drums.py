"""Separate drums with known values: does near= return the nearest?

They are discs and rectangles of any size and speed, some of them nearly alike.

python -m sweeps.drums 200
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
from scipy.special import jn_zeros

import skfem_gcife as gc

from .solids import log_uniform

# A disc's values over those with a unit radius, and a square's.
OF_DISC = np.array([z**2 for m in range(40) for z in jn_zeros(m, 14) for _ in range(1 + (m > 0))])
STEPS = np.arange(1, 40)
CENTRES = np.array([(-0.5, -0.5), (0.5, 0.5), (-0.5, 0.5), (0.5, -0.5)])


def drum(is_disc, centre, size, aspect):
    """Return a shape, and its values for a unit beta."""
    if is_disc:
        return gc.Circle(centre, size), OF_DISC / size**2
    sides = size * np.array([[1], [aspect]])
    corners = centre[:, None] + sides * [[-1, 1, 1, -1], [-1, -1, 1, 1]]
    along, across = (np.pi * STEPS / (2 * sides)) ** 2
    return gc.Polygon(corners), np.add.outer(along, across).ravel()


def drums(rng):
    """Return the regions, their betas, and all their lower values."""
    shapes, beta, values = {}, {}, []
    is_cluster = rng.random() < 0.4
    for k, centre in enumerate(CENTRES[: rng.integers(1, 5)]):
        if k == 0 or not is_cluster:
            is_disc = rng.random() < 0.6
            size = 0.4 if k == 0 else log_uniform(rng, 0.003, 0.4)
            aspect = rng.uniform(0.5, 1)
            speed = size**2 * log_uniform(rng, 0.3, 10)
        detuned = size * (1 - is_cluster * log_uniform(rng, 1e-6, 1e-2))
        shapes[k], lowest = drum(is_disc, centre + rng.uniform(-0.08, 0.08, 2), detuned, aspect)
        beta[k] = speed
        values.append(speed * lowest)
    return gc.Regions(shapes, "wall"), beta, np.sort(np.concatenate(values))


def trial(seed):
    """Return by how many times its claim the worst value misses, or NaN after a warning."""
    rng = np.random.default_rng([seed, 8])
    regions, beta, exact = drums(rng)
    below, above = exact[rng.integers(40) :][:2]
    # It is a value itself, between two, or just off the middle of those.
    near = below + (above - below) * rng.choice([0, rng.random(), 0.5 + rng.normal() * 1e-2])
    count = int(rng.integers(1, 5))
    tol = log_uniform(rng, 3e-4, 3e-2)
    mesh = gc.rectangle((-1, 1), (-1, 1), triangles=rng.random() < 0.3)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        modes = gc.solve_modes(
            mesh, regions, beta, count=count, near=near, dirichlet={"wall": 0}, tol=tol
        )
    # Two values may change places if their distances agree within the errors.
    distances = np.sort(np.abs(modes.values - near)) - np.sort(np.abs(exact - near))[:count]
    from_any = np.abs(modes.values[:, None] - exact).min(axis=1)
    miss = max(np.abs(distances).max(), from_any.max()) / modes.values.max()
    return np.nan if warned else miss / tol**2


if __name__ == "__main__":
    with Pool() as pool:
        misses = np.array(pool.map(trial, range(int(sys.argv[1])), chunksize=1))
    print(
        f"These warn: {np.flatnonzero(np.isnan(misses))}; these miss: {np.flatnonzero(misses > 1)}"
    )
    print(f"The worst error is {np.nanmax(misses):.2f} of tol squared.")
    sys.exit(int((misses > 1).any()))
