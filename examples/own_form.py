"""Your own forms with the standard scikit-fem API: a projection weighted by beta.

Find u with int beta u v = int beta f v for all v, where f has a kink on an ellipse.
"""

import numpy as np
import skfem

from skfem_gcife import ElementQuadGCIFE, Ellipse, GCIFEBasis, Piecewise


@skfem.BilinearForm
def mass(u, v, w):
    return w.beta * u * v


@skfem.LinearForm
def load(v, w):
    return w.beta * w.f * v


def level(x: np.ndarray) -> np.ndarray:
    return (x[0] / 0.7) ** 2 + (x[1] / 0.5) ** 2 - 1


def main(degree: int = 4, n: int = 32) -> float:
    grid = np.linspace(-1, 1, n + 1)
    element = ElementQuadGCIFE(degree, Ellipse((0, 0), (0.7, 0.5)), beta=(10, 1))
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
    f = Piecewise(lambda x: level(x) / 10, level)

    u = skfem.solve(mass.assemble(basis), load.assemble(basis, f=basis.evaluate(f)))
    error = basis.error(u, f)
    print(f"L2 error {error:.2e}")
    return error


if __name__ == "__main__":
    main()
