"""Random arrangements of shapes, checked by Keller's identity.

The plate's flux from left to right, times that from bottom to top with every beta inverted, is 1.
`python tests/keller.py 1000` checks that many; the test suite checks the first few.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import shapely
from problems import square, triangulated

from skfem_gcife import Circle, Ellipse, Polygon, Regions, ToleranceWarning, solve_adaptive


def keller(mesh, interface, beta, tol, **options):
    """Return the identity's miss over what the two estimates allow, and whether a solve warned."""
    inverse = {k: 1 / v for k, v in beta.items()} if isinstance(beta, dict) else 1 / np.array(beta)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ToleranceWarning)
        across, up = (
            solve_adaptive(mesh, interface, own, dirichlet={low: 0, high: 1}, tol=tol, **options)
            for own, low, high in ((beta, "left", "right"), (inverse, "bottom", "top"))
        )
    miss = abs(across.flux("right") * up.flux("top") - 1)
    return miss / (across.estimate() ** 2 + up.estimate() ** 2 + 1e-12), bool(warned)


def random_shape(rng, snapped):
    """With `snapped`, numbers are multiples of 1/8, so shapes touch, coincide and follow edges."""

    def number(low, high, size=None):
        values = rng.uniform(low, high, size)
        return np.round(8 * values) / 8 if snapped else values

    centre, kind = number(-1, 1, 2), rng.integers(4)
    if kind == 0:
        return Circle(centre, number(0.1, 0.6))
    if kind == 1:
        return Ellipse(centre, number(0.1, 0.6, 2), np.pi * number(0, 1) * (1 + snapped))
    if kind == 2:
        return Polygon(
            centre[:, None] + number(0.1, 0.6, (2, 1)) * [[-1, 1, 1, -1], [-1, -1, 1, 1]]
        )
    while True:
        angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(3, 8)))
        points = centre[:, None] + rng.uniform(0.2, 0.7, len(angles)) * [
            np.cos(angles),
            np.sin(angles),
        ]
        points = np.round(8 * points) / 8 if snapped else points
        if (polygon := shapely.Polygon(points.T)).is_valid and polygon.area > 0.01:
            return Polygon(points)


def arrangement(seed):
    rng = np.random.default_rng(seed)
    shapes = [
        (int(rng.integers(3)), random_shape(rng, seed % 2 == 1)) for _ in range(rng.integers(2, 7))
    ]
    regions = Regions(shapes)
    mesh = square(int(rng.integers(5, 9)))
    beta = {name: 10 ** rng.uniform(-1.5, 1.5) for name in regions.names}
    return (
        triangulated(mesh) if seed % 3 == 0 else mesh,
        regions,
        beta,
        10 ** rng.uniform(-2.7, -1.7),
    )


def check(seed):
    return keller(*arrangement(seed))


def report(check, count):
    with Pool() as pool:
        ratios, warned = np.array(pool.map(check, range(count), chunksize=2)).T
    print(
        f"{count} cases; these warn: {np.flatnonzero(warned)}; "
        f"these fail: {np.flatnonzero(ratios > 1)}"
    )
    print(
        f"The miss over the squared estimates: "
        f"median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
    )
    return int((ratios > 1).any())


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
