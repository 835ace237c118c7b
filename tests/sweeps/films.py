"""Films in the plate, from 1e-3 to 1e-8 of it thick: flat, round or on an ellipse.

Each is solved across the plate as an insulator, and up the plate with every beta inverted, as a
conductor. By Keller's identity the two fluxes' product is 1. A flat film's are known by series,
and the others' are compared with a far finer solve. `python -m sweeps.films` checks all.
"""

import sys
from itertools import product
from multiprocessing import Pool

import numpy as np

from skfem_gcife import Circle, Ellipse, Line, Regions, solve_adaptive

from problems import square, triangulated

CURVES = {
    "flat": lambda d: Line((0.13 + d, 0), (0, 1)),
    "round": lambda d: Circle((0, 0), 0.5 + d),
    "ellipse": lambda d: Ellipse((0.03, -0.02), (0.6 + d, 0.35 + d), 0.4),
}


def check(shape, share, count, triangles, compared=True):
    """Return the most cells, and the worst relative error of a flux."""
    thickness = 2 * share
    layers = {k: CURVES[shape](k * thickness) for k in range(count, -1, -1)}
    regions = Regions(layers, background="rest")
    films = thickness * np.array([1, 7, 0.4])[:count]
    beta = {0: 1, **dict(enumerate(films, start=1)), "rest": 1}
    inverse = {name: 1 / value for name, value in beta.items()}
    mesh = triangulated(square(8)) if triangles else square(8)

    def flux(conductivity, low, high, mesh=mesh, tol=1e-3):
        solution = solve_adaptive(mesh, regions, conductivity, dirichlet={low: 0, high: 1}, tol=tol)
        return solution.flux(high), solution.history[-1].cells

    (across, first), (up, second) = flux(beta, "left", "right"), flux(inverse, "bottom", "top")
    errors = [across * up - 1]
    if shape == "flat":
        # The thicknesses are those that the lines have after rounding.
        widths = np.diff(0.13 + thickness * np.arange(count + 1))
        exact = 2 / (2 - widths.sum() + (widths / films).sum())
        errors += [across / exact - 1, up * exact - 1]
    elif compared:
        exact = flux(beta, "left", "right", square(11), 3e-5)[0]
        errors += [across / exact - 1, up * exact - 1]
    return max(first, second), np.abs(errors).max()


if __name__ == "__main__":
    cases = list(product(CURVES, 10.0 ** -np.arange(3, 9), (1, 3), (False, True)))
    with Pool() as pool:
        cells, error = np.array(pool.starmap(check, cases, chunksize=1)).T
    cells /= [1 + case[-1] for case in cases]
    print(f"Most cells, halved for triangles: {cells.max():.0f}, for {cases[cells.argmax()]}")
    print(f"Worst error of a flux: {error.max():.1e}, for {cases[error.argmax()]}")
    sys.exit(int(cells.max() >= 1000 or error.max() >= 1e-6))
