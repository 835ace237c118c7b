"""A conductivity that depends on the temperature, by fixed-point iteration.

The basis is built from beta, so each step makes a new element from the last solution. Outside a
heated disc beta is ``1 + u``. Kirchhoff's transformation gives the exact solution.
"""

import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, Piecewise, solve_diffusion

DISC = Circle((0, 0), 0.5)


def outside(x: np.ndarray) -> np.ndarray:
    """Return the temperature for which ``u + u**2 / 2`` is ``2 - log(2 r)``."""
    return np.sqrt(5 - np.log(4 * (x[0] ** 2 + x[1] ** 2))) - 1


EXACT = Piecewise(lambda x: np.sqrt(5) - 1 + (0.25 - x[0] ** 2 - x[1] ** 2) / 5, outside)


def main(degree: int = 4, n: int = 16) -> float:
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, n + 1)] * 2)

    def solve(beta):
        basis = GCIFEBasis(mesh, ElementQuadGCIFE(degree, DISC, (10, beta)))
        return solve_diffusion(basis, Piecewise(8, 0), dirichlet=outside)

    solution = solve(1.0)
    for step in range(1, 30):
        last, solution = solution, solve(lambda x, u=solution: 1 + u(x))
        change = solution.error(last)
        print(f"Step {step}: change {change:.1e}, error {solution.error(EXACT):.1e}")
        if change < 1e-9:
            return solution.error(EXACT)
    raise RuntimeError("The iteration has not settled.")


if __name__ == "__main__":
    main()
