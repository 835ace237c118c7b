"""Table 1 of Adjerid, Lin and Meghaichi: the mass matrix before and after orthonormalisation.

One cell of diameter 1/4 sits on the unit circle, with beta = (1, 1000). The condition numbers
are measured with a finer rule than the one that built the basis; a star marks a warning.
"""

import warnings

import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis


def condition(degree: int, approach: str | None) -> tuple[float, bool]:
    grid = (1 + np.array([-1, 1]) / 8) / np.sqrt(2)
    element = ElementQuadGCIFE(
        degree, Circle((0, 0), 1), (1, 1000), construction="special", orthonormalize=approach
    )
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        basis = GCIFEBasis(
            skfem.MeshQuad.init_tensor(grid, grid), element, intorder=2 * degree + 12
        )
    mass = skfem.BilinearForm(lambda u, v, w: u * v).assemble(basis)
    return np.linalg.cond(mass.toarray()), bool(warned)


def main() -> dict[int, list[tuple[float, bool]]]:
    table = {}
    print("degree         none          mass   vandermonde")
    for degree in range(1, 11):
        table[degree] = [condition(degree, approach) for approach in (None, "mass", "vandermonde")]
        print(f"{degree:6}", *(f"{c:12.5g}{' *'[warned]}" for c, warned in table[degree]))
    return table


if __name__ == "__main__":
    main()
