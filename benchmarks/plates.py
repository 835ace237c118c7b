"""Our side of the races. Most are a plate that is held at 0 on the left and 1 on the right.

Inclusions conduct ten times as well as the plate, or are ten times as stiff. The clock runs from
the geometry's numbers to the result, and includes tracing and every round and estimate.
"""

import time
from functools import wraps

import numpy as np
from scipy.ndimage import gaussian_filter

import skfem_gcife as gc

CONTRAST, POISSON = 10, 0.3
PLATES = {"left": 0, "right": 1}
ROD, PERMITTIVITY, BANDS = 0.2, 12, 6


def clocked(solve):
    """Make `solve` return its seconds before its result."""

    @wraps(solve)
    def timed(*arguments):
        start = time.perf_counter()
        result = solve(*arguments)
        return time.perf_counter() - start, result

    return timed


def fibres(count=100, seed=0):
    """Return the centres and the radius of discs dropped at random, with area fraction 0.4."""
    rng, radius, centres = np.random.default_rng(seed), 0.713 / count**0.5, np.zeros((0, 2))
    while len(centres) < count:
        centre = rng.uniform(radius - 1, 1 - radius, 2)
        if (np.hypot(*(centres - centre).T) > 2 * radius).all():
            centres = np.vstack([centres, centre])
    return centres, radius


def trefoil(count=200, lobes=3):
    """Return the vertices of a polygon on a smooth curve with so many `lobes`."""
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)[::-1]
    return (0.5 + 0.1 * np.cos(lobes * t)) * np.array([np.sin(t), np.cos(t)])


def particles(n=512, count=100):
    """Return a picture of the fibres, shrunk so that pixels show every gap, and their radius."""
    centres, radius = fibres(count)
    x = np.linspace(-1, 1, 2 * n + 1)[1::2]
    picture = np.zeros((n, n), dtype=bool)
    for a, b in centres:
        picture |= np.hypot(x - a, x[::-1, None] - b) < 0.9 * radius
    return picture, 0.9 * radius


def coins():
    """Return scikit-image's photograph of coins, cut at Otsu's threshold."""
    from skimage import data, filters

    return data.coins() > filters.threshold_otsu(data.coins())


def ragged(n=256, seed=0):
    """Return a picture of grains in a binder whose specks are a pixel or two wide."""
    noise = np.random.default_rng(seed).normal(size=(2, n, n))
    grains, binder = gaussian_filter(noise[0], 3), gaussian_filter(noise[1], 0.8)
    return np.where(grains > 0, 1, np.where(binder > 0.1, 2, 0))


def zone_edge(count=30):
    """Return wavevectors round the edge of a square lattice's irreducible zone: ``(2, count)``."""
    corners = np.pi * np.array([[0, 1, 1, 0], [0, 0, 1, 0]])
    return np.array([np.interp(3 * np.arange(count) / count, range(4), axis) for axis in corners])


def _flux(interface, tol):
    mesh = gc.rectangle((-1, 1), (-1, 1))
    solution = gc.solve_adaptive(mesh, interface, (CONTRAST, 1), dirichlet=PLATES, tol=tol)
    return solution.flux("right")


@clocked
def solve_discs(centres, radius, tol):
    return _flux([gc.Circle(centre, radius) for centre in centres], tol)


@clocked
def solve_polygon(vertices, tol):
    return _flux(gc.Polygon(vertices), tol)


@clocked
def solve_coat(inner, outer, tol):
    shapes = {"coat": gc.Circle((0, 0), outer), "core": gc.Circle((0, 0), inner)}
    mesh, beta = gc.rectangle((-1, 1), (-1, 1)), {"coat": CONTRAST, "core": 1, "plate": 1}
    regions = gc.Regions(shapes, "plate")
    return gc.solve_adaptive(mesh, regions, beta, dirichlet=PLATES, tol=tol).flux("right")


@clocked
def solve_picture(labels, betas, tol):
    """Return the flux through a picture whose `labels` are places in `betas`."""
    height, width = labels.shape
    mesh, regions = gc.rectangle((0, width), (0, height)), gc.trace_regions(1 * labels)
    solution = gc.solve_adaptive(mesh, regions, dict(enumerate(betas)), dirichlet=PLATES, tol=tol)
    return solution.flux("right")


@clocked
def pull_discs(centres, radius, tol):
    """Return the force that moves the right wall by 1, in plane strain between sliding walls."""
    regions = gc.Regions({"fibre": [gc.Circle(centre, radius) for centre in centres]}, "plate")
    materials = {"fibre": gc.Elastic(CONTRAST, POISSON), "plate": gc.Elastic(1, POISSON)}
    mesh, walls = gc.rectangle((-1, 1), (-1, 1)), {"left": (0, None), "right": (1, None)}
    body = gc.solve_elasticity(
        mesh, regions, materials, plane="strain", displacement=walls, tol=tol
    )
    return body.force("right")[0]


@clocked
def solve_bands(path, tol):
    """Return the lowest values of a square lattice of rods along `path`."""
    cell, rod = gc.rectangle((-0.5, 0.5), (-0.5, 0.5)), gc.Circle((0, 0), ROD)
    rho = PERMITTIVITY, 1
    return gc.solve_modes(cell, rod, (1, 1), rho, count=BANDS, wavevector=path, tol=tol).values
