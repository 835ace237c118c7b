"""The hole of a given area that leaves a plate stiffest, pulled twice as hard along x as along y.

In a wide plate it is an ellipse with axes in that ratio, and the stress all round it is 2 + 1.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from skfem_gcife import Elastic, ParametricCurve, rectangle, shape_gradient, solve_elasticity

PULL = {"left": (-2, 0), "right": (2, 0), "bottom": (0, -1), "top": (0, 1)}


def hole(p):
    """Return the curve with these cosines in its radius, and the area pi."""

    def point(t):
        radius = 1 + sum(amplitude * np.cos(2 * k * t) for k, amplitude in enumerate(p, 1))
        return radius / np.sqrt(1 + p @ p / 2) * np.array([np.cos(t), np.sin(t)])

    return ParametricCurve(point, (0, 2 * np.pi))


def plate(p):
    mesh = rectangle((-30, 30), (-30, 30))
    materials = (0, Elastic(1, 0.3))
    return solve_elasticity(mesh, hole(p), materials, plane="stress", traction=PULL, tol=1e-5)


def compliance(p):
    """Return what the hole adds to the work of the loads, and its gradient."""
    solution = plate(p)
    with_no_hole = 60**2 * (2**2 + 1 - 2 * 0.3 * 2)
    return solution.energy() - with_no_hole, shape_gradient(solution, hole, p)


def main(folder: Path = Path("results")) -> tuple[float, float]:
    bounds = [(-0.4 / k**1.5, 0.4 / k**1.5) for k in range(1, 7)]
    best = minimize(compliance, np.zeros(6), jac=True, bounds=bounds, options={"ftol": 1e-6}).x
    ratio = hole(best)(0)[0] / hole(best)(np.pi / 2)[1]
    solution = plate(best)
    peak = solution.peak()[0]
    print(f"The axes are as {ratio:.3f} to 1. The peak stress is {peak:.2f}; a circle's is 5.")

    axes = solution.plot(magnify=0, window=((-3, 3), (-2, 2)))
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "stiffest_hole.png", bbox_inches="tight")
    return ratio, peak


if __name__ == "__main__":
    main()
