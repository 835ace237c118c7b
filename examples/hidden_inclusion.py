"""Recover an inclusion from currents and voltages on the walls, as in impedance tomography.

Each measurement is the work of one pattern of currents on the voltages of another. So the solution
for the first pattern is its adjoint, and the Jacobian needs no further solve.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import skfem
from scipy.optimize import least_squares

from skfem_gcife import Ellipse, rectangle, shape_gradient, solve_adaptive

MESH = rectangle((-1, 1), (-1, 1))
WALLS = skfem.FacetBasis(MESH, skfem.ElementQuad1(), intorder=12)
CURRENTS = [
    lambda x, n: n[0],
    lambda x, n: n[1],
    lambda x, n: x[0] * n[0] - x[1] * n[1],
    lambda x, n: x[1] * n[0] + x[0] * n[1],
]
PAIRS = list(combinations_with_replacement(range(len(CURRENTS)), 2))
TRUTH = (0.3, -0.2, 0.4, 0.2, 0.6)
work = skfem.Functional(lambda w: CURRENTS[w.k](w.x, w.n) * w.u)


def inclusion(p):
    return Ellipse(p[:2], p[2:4], p[4])


@lru_cache(1)
def voltages(*p):
    patterns = [dict.fromkeys(MESH.boundaries, current) for current in CURRENTS]
    return [
        solve_adaptive(MESH, inclusion(p), (10, 1), dirichlet=None, neumann=g) for g in patterns
    ]


def measurements(p):
    on_walls = [u(WALLS.global_coordinates()) for u in voltages(*p)]
    return np.array([work.assemble(WALLS, k=j, u=on_walls[k]) for j, k in PAIRS])


def jacobian(p):
    u = voltages(*p)
    return [shape_gradient(u[k], inclusion, p, adjoint=u[j]) for j, k in PAIRS]


def main(folder: Path = Path("results")) -> np.ndarray:
    measured = measurements(TRUTH)
    guess = (0, 0, 0.3, 0.25, 0)
    bounds = (-0.45, -0.45, 0.05, 0.05, -2), (0.45, 0.45, 0.5, 0.5, 2)
    fit = least_squares(lambda p: measurements(p) - measured, guess, jacobian, bounds, gtol=1e-7)
    print(f"After {fit.nfev} steps the ellipse is {fit.x.round(4)}.")

    axes = voltages(*fit.x)[2].plot(colorbar="voltage", levels=14)
    t = np.linspace(0, 2 * np.pi, 60)
    axes.plot(*inclusion(guess)(t), "k--", label="first guess")
    axes.plot(*inclusion(TRUTH)(t), "k.", label="truth")
    axes.legend(loc="upper left")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "hidden_inclusion.png", bbox_inches="tight")
    return fit.x


if __name__ == "__main__":
    main()
