"""The leapfrog scheme's stable step as a cut shrinks to a sliver.

A line cuts a strip off a row of cells, or a corner off a diagonal of them. The step is
2 / sqrt(lambda_max), in units of h over the faster wave speed, on 8 x 8 cells with rho = 1.
"""

import numpy as np
import skfem
from scipy.linalg import eigvalsh

from skfem_gcife import ElementQuadGCIFE, GCIFEBasis, Line, diffusion_matrix

GRID = np.arange(9.0)


def stable_step(line: Line, beta: tuple[float, float], degree: int) -> float:
    element = ElementQuadGCIFE(degree, line, beta, conditions="transient")
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(GRID, GRID), element)
    # With rho = 1 on a grid, the mass matrix is the identity.
    highest = eigvalsh(diffusion_matrix(basis).toarray(), subset_by_index=[basis.N - 1] * 2)[0]
    return 2 * np.sqrt(max(beta) / highest)


def main(degree: int = 3) -> tuple[float, np.ndarray]:
    uncut = stable_step(Line((0, -1), (1, 0)), (1, 1), degree)
    widths, table = (0.5, 1e-1, 1e-2, 1e-4, 1e-8, 1e-12), []
    print(f"No interface: {uncut:.4f}\n{'width, in cells':28}", *(f"{w:6.0e}" for w in widths))
    for shape, direction in (("strip", (1, 0)), ("corner", (1, 1))):
        for sliver in (10, 0.1, 1000, 0.001):
            table.append(
                [stable_step(Line((4, 4 + w), direction), (1, sliver), degree) for w in widths]
            )
            print(f"{shape:6} with beta {sliver:<11}", *(f"{step:.4f}" for step in table[-1]))
    return uncut, np.array(table)


if __name__ == "__main__":
    main()
