"""Shape gradients of every kind of result against central differences, on seeded shapes.

Run ``python -m sweeps.gradients COUNT [FIRST]``. Even seeds are smooth, and odd ones are polygons.
"""

import sys
import time
import warnings
from multiprocessing import Pool

import numpy as np

import skfem_gcife as gc

CELL = ((-1, 1), (-1, 1))
WALLS = ("left", "right", "top", "bottom")
TOL = 1e-4


def shape(seed):
    """Return a function from parameters to regions, and the parameters."""
    rng = np.random.default_rng(seed)
    centre = rng.uniform(-0.2, 0.2, 2)
    if seed % 2:
        count = rng.integers(3, 8)
        angles = (
            2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count) + rng.random()) / count
        )
        corners = centre[:, None] + rng.uniform(0.35, 0.7, count) * [np.cos(angles), np.sin(angles)]
        return lambda p: gc.Regions({"in": gc.Polygon(p.reshape(2, -1))}, "out"), corners.ravel()

    def blob(p):
        def g(t):
            r = p[2] + sum(
                p[2 * k - 1] * np.cos(k * t) + p[2 * k] * np.sin(k * t) for k in (2, 3, 4)
            )
            return np.array([p[0] + r * np.cos(t), p[1] + r * np.sin(t)])

        return gc.Regions({"in": gc.ParametricCurve(g, (0, 2 * np.pi))}, "out")

    return blob, np.array([*centre, rng.uniform(0.4, 0.55), *rng.uniform(-0.04, 0.04, 6)])


def problems(seed):
    """Return each kind's function from regions and tol to a result, and to any adjoint."""
    rng = np.random.default_rng([seed, 1])
    mesh = gc.rectangle(*CELL, triangles=seed % 4 > 1)
    contrast = rng.choice([0, 0.02, 0.3, 5, 100])
    beta = {"in": contrast, "out": 1}
    solids = {"in": contrast and gc.Elastic(contrast, 0.2), "out": gc.Elastic(1, 0.3)}
    plates = {"left": 0, "right": 1}
    pull = {"left": (-1, -0.3), "right": (1, 0.3), "top": (0.3, 0), "bottom": (-0.3, 0)}
    flow = dict.fromkeys(WALLS, (1, 0.3)) | {"in": (0, 0)}
    rho = {"in": 2, "out": 1}
    return {
        "held energy": lambda r, tol: gc.solve_adaptive(mesh, r, beta, dirichlet=plates, tol=tol),
        "loaded energy": lambda r, tol: gc.solve_adaptive(mesh, r, beta, 1.0, tol=tol),
        "elastic energy": lambda r, tol: gc.solve_elasticity(
            mesh, r, solids, plane="strain", traction=pull, tol=tol
        ),
        "dissipation": lambda r, tol: gc.solve_stokes(mesh, r, 1.0, velocity=flow, tol=tol),
        "modes": lambda r, tol: gc.solve_modes(mesh, r, beta, rho, count=2, tol=tol),
        "measurement": lambda r, tol: gc.solve_adaptive(
            mesh, r, beta, 1.0, dirichlet=plates, tol=tol
        ),
        "conductivity": lambda r, tol: gc.effective_conductivity(r, beta, CELL, tol=tol),
        "stiffness": lambda r, tol: gc.effective_stiffness(
            r, solids, CELL, plane="stress", tol=tol
        ),
        "permeability": lambda r, tol: gc.permeability(r, "out", CELL, tol=tol),
        "conductances": lambda r, tol: gc.conductance_matrix(
            mesh, r, 1.0, ["in", "left", "right"], tol=tol
        ),
    }, lambda r: gc.solve_adaptive(
        mesh, r, beta, {"out": 1}, dirichlet=dict.fromkeys(plates, 0), tol=TOL
    )


def value_of(kind, result, regions):
    if kind == "measurement":
        return result.mean("out") * (4 - regions.areas()["in"])
    if hasattr(result, "tensor"):
        return result.tensor
    return result.values if kind == "modes" else result.energy()


def miss(seed, kind):
    """Return the gradient's error along a random direction over its size, and its time's share."""
    geometry, parameters = shape(seed)
    solvers, adjoint_on = problems(seed)
    solve = solvers[kind]
    regions = geometry(parameters)
    start = time.perf_counter()
    result = solve(regions, TOL)
    adjoint = adjoint_on(regions) if kind == "measurement" else None
    solved = time.perf_counter()
    gradient = gc.shape_gradient(result, geometry, parameters, adjoint=adjoint)
    share = (time.perf_counter() - solved) / (solved - start)

    direction = np.random.default_rng([seed, 2]).normal(size=len(parameters))
    direction /= np.linalg.norm(direction)
    step, tol = (1e-3, 1e-4) if seed % 2 else (2e-4, 1e-5)
    tol = tol**2 if hasattr(result, "tensor") else tol
    both = [geometry(parameters + sign * step * direction) for sign in (1, -1)]
    ahead, behind = (value_of(kind, solve(regions, tol), regions) for regions in both)
    error = np.abs(gradient @ direction - (ahead - behind) / (2 * step)).max()
    return error / np.linalg.norm(gradient, axis=-1).max(), share


def _all_kinds(seed):
    warnings.simplefilter("ignore", gc.ToleranceWarning)
    return [miss(seed, kind) for kind in problems(seed)[0]]


def main(count, first=0):
    seeds = np.arange(first, first + count)
    with Pool() as pool:
        misses, shares = np.array(pool.map(_all_kinds, seeds.tolist(), 1)).T
    for kind, of_kind, times in zip(problems(0)[0], misses, shares, strict=True):
        worst = [
            max(zip(of_kind[seeds % 2 == k], seeds[seeds % 2 == k], strict=True)) for k in (0, 1)
        ]
        shown = ", ".join(f"{error:.1e} (seed {seed})" for error, seed in worst)
        print(f"{kind}: worst smooth shape and polygon {shown}; time {np.median(times):.2f}")
    assert (misses < np.where(seeds % 2 == 1, 1e-3, 1e-4)).all()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
