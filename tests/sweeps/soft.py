"""Discs and ellipses in a uniform field, at any contrast, placed at random and with slivers.

`python -m sweeps.soft 400` checks that many; the test suite checks the first few.
"""

import sys
from multiprocessing import Pool

import numpy as np

from skfem_gcife import solve_diffusion

from problems import basis_of, ellipse_problem, square, triangulated

# Below this L2 error the projection is at round-off, which the solve magnifies by its condition.
ROUND_OFF = 1e-11


def placement(seed):
    """Return a mesh, the shape's arguments for `ellipse_problem`, and a degree."""
    rng = np.random.default_rng(seed)
    n, a = int(rng.integers(12, 21)), rng.uniform(0.45, 0.6)
    shape = {"a": a, "b": a * rng.choice([1, rng.uniform(0.75, 1)]), "angle": rng.uniform(0, np.pi)}
    centre, mode = rng.uniform(-0.1, 0.1, 2), seed % 3
    if mode:  # move the curve a hair past a vertex, or past an edge that it then runs along
        problem = ellipse_problem(**shape, centre=centre)
        t = np.linspace(0, 2 * np.pi, 200001)
        point = problem.interface(
            t[problem.interface(t)[0].argmax()] if mode == 2 else rng.choice(t)
        )
        target = (
            np.round((point + 1) * n / 2) * 2 / n - 1 + [0, rng.uniform(0, 2 / n) * (mode == 2)]
        )
        outward = (point - centre) / np.hypot(*(point - centre))
        centre = (
            centre + target - point + outward * rng.choice([1, 1, -1]) * 10 ** rng.uniform(-9, -2)
        )
    mesh = triangulated(square(n)) if seed % 5 == 4 else square(n)
    return mesh, {**shape, "centre": centre}, int(rng.integers(2, 9))


def check(seed, contrast):
    """Return the L2 error over the projection's, and the largest error of the inner gradient."""
    mesh, shape, degree = placement(seed)
    problem = ellipse_problem(**shape, beta=(contrast, 1.0))
    basis = basis_of(mesh, degree, problem.interface, problem.beta)
    solution = solve_diffusion(basis, **problem.data)
    best = basis.error(basis.project(problem.exact), problem.exact)
    inside = basis.default_parameters()["side"] < 0
    slope = solution.interpolate().grad[:, inside] - np.array(problem.gradient.parts[0])[:, None]
    return solution.error(problem.exact) / max(best, ROUND_OFF), np.hypot(*slope).max()


CONTRASTS = (1e-10, 1e-6, 1e-3, 3e-2, 1e-1, 1e3, 1e10)


def sweep(seed):
    return [check(seed, contrast) for contrast in CONTRASTS]


if __name__ == "__main__":
    with Pool() as pool:
        results = np.array(pool.map(sweep, range(int(sys.argv[1])), chunksize=2))
    for contrast, (ratios, slopes) in zip(CONTRASTS, results.transpose(1, 2, 0), strict=True):
        print(
            f"contrast {contrast:5.0e}: worst ratio {ratios.max():.2f} (seed {ratios.argmax()}), "
            f"gradient error: median {np.median(slopes):.1e}, worst {slopes.max():.1e} "
            f"(seed {slopes.argmax()})"
        )
    sys.exit(int(results[..., 0].max() > 3))
