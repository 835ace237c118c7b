"""Random arrangements of shapes, checked by Keller's identity and by their areas.

The plate's flux from left to right, times that from bottom to top with every beta inverted, is 1.
That would hold for misplaced materials too, so each one's area is compared with Shapely's.
`python -m sweeps.keller 1000` checks that many; the test suite checks a few.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np

from skfem_gcife import ToleranceWarning, solve_adaptive

from problems import square, triangulated
from sweeps.arrangements import AREA_ERROR, arrangement


def keller(mesh, interface, beta, tol, areas=None):
    """Return the identity's miss over what the two estimates allow, and whether a solve warned.

    Given the regions' `areas`, an error in those over what they allow counts as a miss too.
    """
    inverse = {k: 1 / v for k, v in beta.items()} if isinstance(beta, dict) else 1 / np.array(beta)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ToleranceWarning)
        across, up = (
            solve_adaptive(mesh, interface, conductivity, dirichlet={low: 0, high: 1}, tol=tol)
            for conductivity, low, high in ((beta, "left", "right"), (inverse, "bottom", "top"))
        )
    miss = abs(across.flux("right") * up.flux("top") - 1)
    miss /= across.estimate() ** 2 + up.estimate() ** 2 + 1e-12
    if areas is not None:
        error = np.abs(areas_of(across.basis, len(areas)) - areas).max()
        miss = max(miss, error / max(AREA_ERROR, tol**2))
    return miss, any(warning.category is ToleranceWarning for warning in warned)


def areas_of(basis, count):
    """Return the area of each region, as a stock form sees it."""
    region = np.asarray(basis.default_parameters()["region"])
    return np.bincount(region.astype(int).ravel(), basis.dx.ravel(), count)


def check(seed):
    regions, areas, rng = arrangement(seed)
    mesh = square(int(rng.integers(5, 9)))
    beta = {name: 10 ** rng.uniform(-1.5, 1.5) for name in regions.names}
    tol = 10 ** rng.uniform(-2.7, -1.7)
    mesh = triangulated(mesh) if seed % 4 == 0 else mesh
    return keller(mesh, regions, beta, tol, list(areas.values()))


def report(check, count):
    with Pool() as pool:
        ratios, warned = np.array(pool.map(check, range(count), chunksize=2)).T
    print(f"{count} cases; these warn: {np.flatnonzero(warned)}")
    print(f"These fail: {np.flatnonzero(ratios > 1)}")
    print(
        f"The miss over what is allowed: median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
    )
    return int((ratios > 1).any())


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
