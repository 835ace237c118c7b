"""Slide a circle across one cell: neither the error nor the condition number spikes.

The circle starts through four vertices, tangent to the grid at each. The solution is
sin(3 (r^2 - 1/4)) / beta.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.sparse.linalg import eigsh

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    Piecewise,
    diffusion_matrix,
    solve_diffusion,
)

GRID = np.linspace(-1, 1, 17)


def measure(shift: float, beta: tuple[float, float], degree: int = 2) -> tuple[float, float, float]:
    """Return the relative error, and the condition numbers without and with Jacobi scaling."""

    def phase(x):
        return 3 * ((x[0] - shift) ** 2 + x[1] ** 2 - 0.25)

    def source(x):
        return (12 * phase(x) + 9) * np.sin(phase(x)) - 12 * np.cos(phase(x))

    exact = Piecewise(*(lambda x, b=b: np.sin(phase(x)) / b for b in beta))
    element = ElementQuadGCIFE(degree, Circle((shift, 0), 0.5), beta)
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(GRID, GRID), element)
    error = solve_diffusion(basis, source, dirichlet=exact).error(exact)
    A = diffusion_matrix(basis)
    scale = A.diagonal() ** -0.5
    conditions = []
    for B in (A, A.multiply(scale).multiply(scale[:, None]).tocsc()):
        options = {"k": 1, "tol": 1e-3, "v0": np.ones(basis.N), "return_eigenvectors": False}
        conditions.append((eigsh(B, **options) / eigsh(B, sigma=0, **options)).item())
    return error / basis.error(basis.zeros(), exact), *conditions


def main(steps: int = 200, folder: Path = Path("results")) -> list[np.ndarray]:
    shifts, sweeps = np.linspace(0, 1, steps + 1), []
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    for beta in ((1000.0, 1.0), (1.0, 1000.0)):
        sweeps.append(np.array([measure(shift / 8, beta) for shift in shifts]))
        print(
            f"beta = {beta}: largest over median",
            (sweeps[-1].max(0) / np.median(sweeps[-1], 0)).round(2),
        )
        for ax, values in zip(axes, sweeps[-1].T, strict=True):
            ax.semilogy(shifts, values, label=f"beta = ({beta[0]:g}, {beta[1]:g})")
    titles = ("relative L2 error", "condition number", "the same, Jacobi scaled")
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, xlabel="shift, in cells", ylim=np.multiply(ax.get_ylim(), (0.3, 3)))
    axes[0].legend()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "circle_sweep.png")
    return sweeps


if __name__ == "__main__":
    main()
