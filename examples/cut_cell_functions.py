"""The nine basis functions of degree 2 on one cut cell, and the cells' quadrature points."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis


def main(folder: Path = Path("results")) -> None:
    grid = np.linspace(0, 1, 5)
    mesh = skfem.MeshQuad.init_tensor(grid, grid)
    basis = GCIFEBasis(mesh, ElementQuadGCIFE(2, Circle((0, 0), 0.88), beta=(10, 1)))
    cell = mesh.element_finder()(np.array([0.6]), np.array([0.6]))[0]

    figure = plt.figure(figsize=(10, 5), layout="constrained")
    left, right = figure.subfigures(1, 2)
    basis.draw(ax=left.subplots(), quadrature=True)
    for dof, ax in zip(basis.dofs.element_dofs[:, cell], right.subplots(3, 3).flat, strict=True):
        x = basis.zeros()
        x[dof] = 1
        basis.with_elements(cell).plot(x, ax=ax, colorbar=False, cmap="RdBu_r", vmin=-12, vmax=12)
        ax.set_axis_off()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "cut_cell_functions.png")


if __name__ == "__main__":
    main()
