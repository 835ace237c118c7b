"""The flux through a plate with real geometry, held at 0 on the left and 1 on the right.

Inclusions conduct ten times as well as the plate. The clock runs from the geometry's numbers to
the flux, and includes every round of refinement and every estimate.
"""

import time

import numpy as np
import skfem

from skfem_gcife import Circle, Polygon, solve_adaptive, trace_regions

CONTRAST = 10
SQUARE = 0.5 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]])
SQUARE_FLUX = np.sqrt((1 + 3 * CONTRAST) / (3 + CONTRAST))  # Obnosov's formula


def fibres(count=100, seed=0):
    """Return the centres and the radius of discs dropped at random, with area fraction 0.4."""
    rng, radius, centres = np.random.default_rng(seed), 0.713 / count**0.5, np.zeros((0, 2))
    while len(centres) < count:
        centre = rng.uniform(radius - 1, 1 - radius, 2)
        if (np.hypot(*(centres - centre).T) > 2 * radius).all():
            centres = np.vstack([centres, centre])
    return centres, radius


def particles(n=512, count=100):
    """Return a picture of the fibres, shrunk so that pixels show every gap, and their radius."""
    centres, radius = fibres(count)
    x = np.linspace(-1, 1, 2 * n + 1)[1::2]
    picture = np.zeros((n, n), dtype=bool)
    for a, b in centres:
        picture |= np.hypot(x - a, x[::-1, None] - b) < 0.9 * radius
    return picture, 0.9 * radius


def _solve(make_interface, tol, low=-1):
    start = time.perf_counter()
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(low, 1, 9)] * 2).with_defaults()
    plates = {"left": 0, "right": 1}
    solution = solve_adaptive(mesh, make_interface(), (CONTRAST, 1), dirichlet=plates, tol=tol)
    flux = solution.flux("right")
    return time.perf_counter() - start, flux


def solve_discs(centres, radius, tol):
    return _solve(lambda: [Circle(centre, radius) for centre in centres], tol)


def solve_polygon(vertices, tol):
    return _solve(lambda: Polygon(vertices), tol)


def solve_picture(picture, tol):
    return _solve(lambda: trace_regions(picture, 1 / len(picture)), tol, low=0)
