"""A heated, poorly conducting inclusion in a plate that is cooled on the left and at the bottom.

Solve -div(beta grad u) = f, with f = 1 in the star and 0 outside. The other two sides are
insulated. The heat that leaves must equal the star's area.
"""

from pathlib import Path

import numpy as np
import skfem

from skfem_gcife import ElementQuadGCIFE, GCIFEBasis, ParametricCurve, Piecewise, solve_diffusion


def star(t: np.ndarray) -> np.ndarray:
    return (0.6 + 0.1 * np.cos(5 * t)) * np.array([np.cos(t), np.sin(t)])


def main(degree: int = 4, n: int = 40, folder: Path = Path("results")) -> float:
    grid = np.linspace(-1, 1, n + 1)
    mesh = skfem.MeshQuad.init_tensor(grid, grid).with_defaults()
    element = ElementQuadGCIFE(degree, ParametricCurve(star, (0, 2 * np.pi)), beta=(0.2, 1))
    basis = GCIFEBasis(mesh, element)
    print(basis)
    solution = solve_diffusion(basis, Piecewise(1, 0), dirichlet={"left": 0, "bottom": 0})
    print(f"Temperature at the centre {solution((0, 0)):.8f}")
    print(f"Heat leaving {-solution.flux():.12f}, heat put in {np.pi * (0.36 + 0.005):.12f}")

    folder.mkdir(exist_ok=True)
    solution.save(folder / "heated_inclusion.vtu", gradients=True)
    solution.plot(levels=14, cmap="inferno").figure.savefig(folder / "heated_inclusion.png")
    print(f"Wrote heated_inclusion.vtu and heated_inclusion.png in {folder}")
    return -solution.flux()


if __name__ == "__main__":
    main()
