"""The modes of a square drum with a heavy elliptic patch: -div(beta grad u) = lambda rho u."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.sparse.linalg import eigsh

from skfem_gcife import ElementQuadGCIFE, Ellipse, GCIFEBasis, diffusion_matrix


def main(degree: int = 4, n: int = 16, folder: Path = Path("results")) -> np.ndarray:
    grid = np.linspace(-1, 1, n + 1)
    patch = Ellipse((0.1, 0.05), (0.6, 0.45), angle=0.5)
    element = ElementQuadGCIFE(degree, patch, beta=(3, 1), conditions="transient", rho=(8, 1))
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
    M = skfem.BilinearForm(lambda u, v, w: w.rho * u * v).assemble(basis)
    values, modes = eigsh(diffusion_matrix(basis), k=6, M=M, sigma=0)
    print("Eigenvalues:", values.round(6))

    figure, axes = plt.subplots(2, 3, figsize=(9, 6.3), layout="constrained")
    for ax, value, mode in zip(axes.flat, values, modes.T, strict=True):
        basis.plot(mode, ax=ax, colorbar=False, levels=10).set_title(f"{value:.5f}")
        ax.set_axis_off()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "drum_modes.png")
    return values


if __name__ == "__main__":
    main()
