"""Fresh bodies and flows with known solutions: does any miss its tolerance silently?

No constant of the estimate was fitted to these, or to any problem with two components.

python -m sweeps.solids 200
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
from shapely import Polygon

from problems import solids
from problems.files import names_at


def log_uniform(rng, low, high, size=None):
    return 10 ** rng.uniform(np.log10(low), np.log10(high), size)


def _ratios(rng, count=2):
    return rng.choice([-0.3, 0.0, 0.2, 0.3, 0.45, 0.49, 0.4999], count).tolist()


def _plane(rng):
    return str(rng.choice(["strain", "strain", "stress"]))


def _ellipse(rng, mesh, plane):
    shape = rng.uniform(-0.4, 0.4, 2), rng.uniform(0.25, 0.8, 2), rng.uniform(0, np.pi)
    moduli = log_uniform(rng, 1e-6, 1e6), 1.0
    return solids.ellipse(mesh, shape, moduli, _ratios(rng), plane, rng.uniform(1, 6))


def ellipses(rng, mesh):
    return _ellipse(rng, mesh, _plane(rng))


def drops(rng, mesh):
    return _ellipse(rng, mesh, None)


def discs(rng, mesh):
    moduli = log_uniform(rng, 1e-6, 1e6) * (rng.random() < 0.7), 1.0
    place = rng.uniform(-0.45, 0.45, 2), log_uniform(rng, 0.01, 0.5)
    return solids.pulled_disc(mesh, *place, moduli, _ratios(rng), _plane(rng))


def coats(rng, mesh):
    radii = rng.uniform(0.2, 0.5) + np.array([0, log_uniform(rng, 1e-5, 0.1)])
    materials = log_uniform(rng, 1e-2, 1e2, 3), _ratios(rng, 3), rng.uniform(0, 2, 3)
    return solids.heated_layers(mesh, rng.uniform(-0.3, 0.3, 2), radii, *materials, _plane(rng))


def notches(rng, mesh):
    half_angle = rng.uniform(0.55, 0.97) * np.pi
    far = 5 * np.exp(1j * np.linspace(half_angle, 2 * np.pi - half_angle, 5))
    void = Polygon([(0, 0), *zip(far.real, far.imag, strict=True)])
    moved = mesh.translated(rng.uniform(-0.3, 0.3, 2)).with_boundaries(mesh.boundaries)
    return solids.notch(moved, void, half_angle, _ratios(rng, 1)[0], _plane(rng))


def cylinders(rng, mesh):
    radii = log_uniform(rng, 0.02, 0.4) + np.array([0, log_uniform(rng, 1e-3, 0.2)])
    viscosities = log_uniform(rng, 1e-3, 1e3), 1.0
    return solids.turning_cylinder(mesh, rng.uniform(-0.3, 0.3, 2), radii, viscosities)


FAMILIES = ellipses, drops, discs, coats, notches, cylinders


def trial(seed):
    """Return the true error, the estimate, the tolerance, and whether it warned."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    known = family(rng, solids.plate(triangles=rng.random() < 0.3))
    kinds = rng.choice(["held", "held", "loaded", "sliding"], 4)
    # A notch may take the left wall away.
    first = int(family is notches)
    known.with_walls(kinds[first:], solids.WALLS[first:])
    if first and _has_left_wall(known):
        known.with_walls(kinds)
    tol = log_uniform(rng, 1e-4 if first else 1e-5, 3e-2)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        solution = known.solve(tol=tol)
    return known.error(solution), solution.estimate(), tol, bool(warned)


def _has_left_wall(known):
    corners = known.mesh.p[:, known.mesh.p[0] == known.mesh.p[0].min()]
    return (names_at(known.regions, corners) == "out").any()


def report(trial, families, count):
    seeds = np.arange(count)
    with Pool() as pool:
        error, estimate, tol, warned = np.array(pool.map(trial, seeds, chunksize=1)).T
    missed = seeds[(error > tol) & (warned == 0)]
    print(f"{len(seeds)} problems; these warn: {seeds[warned > 0]}; these miss silently: {missed}")
    for k, name in (*enumerate(family.__name__ for family in families), (None, "all")):
        ratios = (estimate / error)[slice(k, None, 1 if k is None else len(families))]
        least, median, most = np.percentile(ratios, [0, 50, 100])
        print(f"Estimate over true error, {name}: {least:.2f}, median {median:.2f}, {most:.1f}")
    return int(len(missed) > 0)


if __name__ == "__main__":
    sys.exit(report(trial, FAMILIES, int(sys.argv[1])))
