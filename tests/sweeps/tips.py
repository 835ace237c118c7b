"""Wedges, discs and slender ellipses close to a wall, against a far finer solve.

The flux through the plate errs by the square of the error in the energy norm. The factors for necks
and notches were fitted here. `python -m sweeps.tips 150` checks that many.
"""

import sys
from multiprocessing import Pool

import numpy as np

from skfem_gcife import Circle, Ellipse, Polygon, Regions, solve_adaptive

from problems import PLATE, square, triangulated


def shape_of(seed, rng):
    """Return a shape whose lowest point is close to the floor, or to a side wall."""
    tip = rng.uniform(-0.3, 0.3) + 1j * (10 ** rng.uniform(-6, -0.3) - 1)
    turn = -1j if seed % 5 == 4 else 1
    if seed % 3 == 0:
        opening = rng.uniform(0.05, 2.2)
        lean = rng.uniform(-1, 1) * (np.pi - opening) / 2.5
        rays = 1j * np.exp(1j * (lean + opening * np.array([-0.5, 0.5])))
        z = turn * (tip + np.append(0, 0.6 * rays))
        return Polygon([z.real, z.imag])
    if seed % 3 == 1:
        radius = rng.uniform(0.2, 0.6)
        centre = turn * (tip + 1j * radius)
        return Circle((centre.real, centre.imag), radius)
    a, b, angle = 0.5, 0.5 / rng.uniform(3, 100), rng.uniform(0, np.pi)
    centre = turn * (tip + 1j * np.hypot(a * np.sin(angle), b * np.cos(angle)))
    return Ellipse((centre.real, centre.imag), (a, b), angle + np.angle(turn))


def check(seed):
    """Return the estimate over the true error."""
    rng = np.random.default_rng([seed, 2])
    regions = Regions({"shape": shape_of(seed, rng)})
    beta = 10 ** rng.uniform(-4, 4) * (rng.random() < 0.6), 1
    mesh, tol = square(int(rng.integers(5, 9))), 10 ** rng.uniform(-2.5, -1.3)
    mesh, degree = triangulated(mesh) if seed % 4 == 3 else mesh, int(rng.integers(2, 7))
    rough = solve_adaptive(mesh, regions, beta, dirichlet=PLATE, tol=tol, degree=degree)
    fine_tol = max(rough.estimate() / 15, 1e-5)
    fine = solve_adaptive(square(9), regions, beta, dirichlet=PLATE, tol=fine_tol)
    return rough.estimate() / abs(rough.flux("right") / fine.flux("right") - 1) ** 0.5


if __name__ == "__main__":
    with Pool() as pool:
        ratio = np.array(pool.map(check, range(int(sys.argv[1])), chunksize=2))
    for k, name in enumerate(("wedges", "discs", "ellipses")):
        chosen = ratio[k::3]
        print(
            f"Estimate over true error, {name}: least {chosen.min():.2f} "
            f"(seed {3 * chosen.argmin() + k}), median {np.median(chosen):.2f}"
        )
    print(f"These fall short: {np.flatnonzero(ratio < 1)}")
    sys.exit(int(ratio.min() < 1))
