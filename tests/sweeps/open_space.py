"""Identities of forces and of scattered waves, on seeded polygons in open space.

`python -m sweeps.open_space 200` checks that many; the test suite checks the first few. Every solve
that is judged has the default `tol`.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import shapely
from shapely.affinity import translate

import skfem_gcife as gc

from problems.machines import steel

TOL = 1e-3


def polygons(rng, size):
    """Return three triangles or quadrilaterals, and the first one's gap, which may be thin."""
    shapes = []
    while len(shapes) < 3:
        count = rng.integers(3, 5)
        angles = (
            2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random()) / count
        )
        corners = rng.uniform(0.3, 1) * rng.uniform(0.6, 1, count) * np.exp(1j * angles)
        corners = size * (corners + rng.uniform(-1.5, 1.5, 2) @ [1, 1j])
        shape = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        if all(shape.distance(other) > 0.05 * size for other in shapes):
            shapes.append(shape)
    # The first is drawn towards its nearest neighbour.
    nearest = min(shapes[1:], key=shapes[0].distance)
    start, end = shapely.get_coordinates(shapely.shortest_line(shapes[0], nearest))
    shapes[0] = translate(shapes[0], *(end - start) * (1 - 10 ** rng.uniform(-1.5, 0)))
    return shapes, min(shapes[0].distance(other) for other in shapes[1:])


def against_co_energy(rng, shapes, gap):
    """Return the miss of the force on linear iron, along a random direction, over its size."""
    materials = {0: 10 ** rng.uniform(0.3, 4), 1: rng.choice([1, 10 ** rng.uniform(0.3, 4)])}
    currents = {1: rng.uniform(-100, 100), 2: rng.uniform(50, 100)}
    direction = np.exp(2j * np.pi * rng.random())
    step = gap / 100 * np.array([direction.real, direction.imag])

    def co_energy(shift):
        moved = [translate(shapes[0], *shift), *shapes[1:]]
        field = gc.solve_magnetic(None, moved, materials, currents, tol=1e-4)
        return sum(current * field.linkage(k) for k, current in currents.items()) / 2

    force = gc.solve_magnetic(None, shapes, materials, currents).force(0)
    work = (co_energy(step) - co_energy(-step)) / 2
    return abs(force @ step - work) / np.linalg.norm(force) / np.linalg.norm(step)


def sum_of_forces(rng, shapes, size, kind):
    """Return the sum of all forces, and of all torques over the size, over the greatest force."""
    options = {}
    if kind == 0:  # a magnet, iron and a coil
        materials = {0: 10 ** rng.uniform(1, 4), 1: gc.Magnetic(1.05, rng.normal(size=2))}
        currents = {2: rng.uniform(0, 1e6) * size}
    elif kind == 1:  # saturating iron between two coils
        materials = {0: steel(40)}
        currents = dict(zip((1, 2), rng.uniform(2e5, 3e6, 2) * size * [1, -1], strict=True))
    else:  # eddy currents
        metal = gc.Magnetic(rng.choice([1, 50]), conductivity=5e6)
        materials = {0: metal, 1: gc.Magnetic(conductivity=5.8e7)}
        currents = {1: 100, 2: 100 * np.exp(2j * np.pi * rng.random())}
        options["frequency"] = 10 ** rng.uniform(-2.5, -0.5) / size**2
    field = gc.solve_magnetic(None, shapes, materials, currents, **options)
    each = np.array([[*field.force(k), field.torque(k) / size] for k in range(3)])
    return np.abs(each.sum(axis=0)).max() / np.linalg.norm(each[:, :2], axis=1).max()


def optical_theorem(rng, shapes, size):
    """Return the miss of the extinction against the forward far field, over that extinction."""
    wavenumber = 10 ** rng.uniform(-1, 0.7) / size
    direction = rng.uniform(0, 2 * np.pi)
    beta = {0: 10 ** rng.uniform(-1, 1) * np.exp(-0.3j * rng.random()), 1: 1, 2: 0, "air": 1}
    rho = {0: 1, 1: rng.uniform(0.5, 4) + 1j * rng.random(), "air": 1}
    soft = [2] * rng.integers(2)
    regions = gc.Regions(list(enumerate(shapes)), "air")
    wave = gc.solve_scattering(regions, beta, rho, wavenumber, direction, dirichlet=soft)
    forward = -np.sqrt(8 * np.pi / wavenumber) * (1j**0.5 * wave.far_field(direction)).real
    return abs(forward / (wave.scattering + wave.absorption) - 1)


def trial(seed):
    """Return the three misses; all are NaN after a warning."""
    rng = np.random.default_rng([seed, 35])
    size = 10 ** rng.uniform(-3, 0)
    shapes, gap = polygons(rng, size)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        misses = [
            against_co_energy(rng, shapes, gap),
            sum_of_forces(rng, shapes, size, seed % 3),
            optical_theorem(rng, shapes, size),
        ]
    return np.full(3, np.nan) if warned else np.array(misses)


if __name__ == "__main__":
    seeds = np.arange(int(sys.argv[1])) + int(sys.argv[2] if sys.argv[2:] else 0)
    with Pool() as pool:
        misses = np.array(pool.map(trial, seeds, chunksize=1))
    print(f"These warn: {seeds[np.isnan(misses[:, 0])]}")
    for name, column in zip(("co-energy", "sum of forces", "optics"), misses.T, strict=True):
        print(
            f"{name}: median {np.nanmedian(column):.1e}, worst {np.nanmax(column):.1e} "
            f"(seed {seeds[np.nanargmax(column)]}); these miss: {seeds[column > TOL]}"
        )
    sys.exit(int((misses > TOL).any()))
