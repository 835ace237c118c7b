"""A composite cools: rho u_t = div(beta grad u), with u = 1 at first and 0 on the left edge.

Three inclusions conduct poorly and hold much heat, so they stay warm. SciPy's BDF method steps
M u' = -A u; the mass matrix is block diagonal, so its inverse is sparse.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy.integrate import solve_ivp

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, diffusion_matrix


def main(degree: int = 3, n: int = 16, folder: Path = Path("results")) -> np.ndarray:
    grid = np.linspace(0, 1, n + 1)
    mesh = skfem.MeshQuad.init_tensor(grid, grid).with_defaults()
    discs = [Circle(centre, 0.15) for centre in ((0.28, 0.3), (0.42, 0.74), (0.75, 0.38))]
    element = ElementQuadGCIFE(degree, discs, beta=(0.1, 1), conditions="transient", rho=(4, 1))
    basis = GCIFEBasis(mesh, element)

    mass = basis.per_cell(skfem.BilinearForm(lambda u, v, w: w.rho * u * v).elemental(basis))
    rate = -mass.inverse().tocsr() @ diffusion_matrix(basis, dirichlet="left")
    one, times = basis.project(1.0), (0.05, 0.3, 1.0)
    result = solve_ivp(lambda t, u: rate @ u, (0, 1), one, "BDF", times, jac=rate, rtol=1e-4)
    if not result.success:
        raise RuntimeError(result.message)
    heat = one @ mass.tocsr() @ result.y
    print("Heat left:", *(f"{h:.4f} at t = {t};" for h, t in zip(heat, times, strict=True)))

    figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    for ax, t, u in zip(axes, times, result.y.T, strict=True):
        basis.plot(u, ax=ax, vmin=0, vmax=1, cmap="inferno", colorbar=t == 1).set_title(f"t = {t}")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "cooling_composite.png")
    return heat


if __name__ == "__main__":
    main()
