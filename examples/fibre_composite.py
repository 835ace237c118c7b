"""The effective conductivity of a square array of fibres.

Solve div(beta grad u) = 0 in one cell of the array, with a unit drop across it and the other
sides insulated. For fibres that fill 0.7 of the area and conduct 50 times as well as the
matrix, Rayleigh's multipole series gives 6.335920911708.
"""

from pathlib import Path

import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, solve_diffusion


def main(degree: int = 7, n: int = 32, folder: Path = Path("results")) -> tuple[float, float]:
    grid = np.linspace(0, 1, n + 1)
    mesh = skfem.MeshQuad.init_tensor(grid, grid).with_defaults()
    fibre = Circle((0.5, 0.5), np.sqrt(0.7 / np.pi))
    basis = GCIFEBasis(mesh, ElementQuadGCIFE(degree, fibre, beta=(50, 1)))
    solution = solve_diffusion(basis, dirichlet={"left": 0, "right": 1})
    by_flux, by_energy = solution.flux("right"), solution.energy()
    print(f"Effective conductivity: {by_flux:.12f} by the flux, {by_energy:.12f} by the energy")

    folder.mkdir(exist_ok=True)
    solution.plot(levels=30, cmap="coolwarm").figure.savefig(folder / "fibre_composite.png")
    return by_flux, by_energy


if __name__ == "__main__":
    main()
