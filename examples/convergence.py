"""Convergence in the mesh size and in the degree.

Solve -div(beta grad u) = f on [-1, 1]^2 with beta = (1000, 1), where u is cos(2 pi r^2) / beta,
shifted to be continuous at r = 1 / sqrt(3).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, Piecewise, solve_diffusion


def phase(x: np.ndarray) -> np.ndarray:
    return 2 * np.pi * (x[0] ** 2 + x[1] ** 2)


def source(x: np.ndarray) -> np.ndarray:
    return 8 * np.pi * (np.sin(phase(x)) + phase(x) * np.cos(phase(x)))


EXACT = Piecewise(lambda x: (np.cos(phase(x)) + 0.5) / 1000 - 0.5, lambda x: np.cos(phase(x)))


def error(degree: int, n: int) -> float:
    grid = np.linspace(-1, 1, n + 1)
    element = ElementQuadGCIFE(degree, Circle((0, 0), 3**-0.5), beta=(1000, 1))
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
    return solve_diffusion(basis, source, dirichlet=EXACT).error(EXACT)


def main(folder: Path = Path("results")) -> list[float]:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    sizes, degrees = (16, 32, 64, 128), range(1, 11)
    for degree in (1, 2, 3, 4):
        errors = [error(degree, n) for n in sizes]
        label = f"degree {degree}, order {np.log2(errors[-2] / errors[-1]):.2f}"
        print(label, *(f"{e:.1e}" for e in errors))
        left.loglog(sizes, errors, "o-", label=label)
    by_degree = [error(degree, 16) for degree in degrees]
    print("degrees 1 to 10", *(f"{e:.1e}" for e in by_degree))

    right.semilogy(degrees, by_degree, "o-")
    left.set(xlabel="cells a side", ylabel="L2 error")
    left.set_xticks(sizes, map(str, sizes))
    left.minorticks_off()
    left.legend()
    right.set(xlabel="degree, on 16 x 16 cells")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "convergence.png")
    return by_degree


if __name__ == "__main__":
    main()
