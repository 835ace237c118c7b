"""A pulse scatters off a slow inclusion: rho u_tt = div(beta grad u), between rigid walls.

The leapfrog scheme is explicit, since the mass matrix is block diagonal, and it conserves a
discrete energy. Open pulse.pvd in ParaView to play the frames.
"""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import skfem
from scipy.sparse.linalg import eigsh

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, diffusion_matrix


def pulse(x: np.ndarray) -> np.ndarray:
    return np.exp(-(((x[0] + 0.65) / 0.1) ** 2))


def main(
    degree: int = 4, n: int = 24, frames: int = 12, folder: Path = Path("results")
) -> np.ndarray:
    grid = np.linspace(-1, 1, n + 1)
    disc = Circle((0.1, 0), 0.35)
    element = ElementQuadGCIFE(degree, disc, beta=(0.6, 1), conditions="transient", rho=(2, 1))
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
    mass = basis.per_cell(skfem.BilinearForm(lambda u, v, w: w.rho * u * v).elemental(basis))
    M, inverse, A = mass.tocsr(), mass.inverse().tocsr(), diffusion_matrix(basis, dirichlet=None)

    highest = eigsh(A, 1, M, Minv=inverse, tol=1e-3, return_eigenvectors=False)[0]
    interval = 1.2 / frames
    steps = int(np.ceil(interval * np.sqrt(highest) / 1.9))  # stable below 2 / sqrt(highest)
    dt = interval / steps
    previous, u = basis.project(lambda x: pulse(x + dt)), basis.project(pulse)

    folder.mkdir(exist_ok=True)
    series = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection, energies = ElementTree.SubElement(series, "Collection"), []
    for frame in range(frames + 1):
        for _ in range(steps if frame else 0):
            previous, u = u, 2 * u - previous - dt**2 * (inverse @ (A @ u))
        velocity = (u - previous) / dt
        energies.append((velocity @ M @ velocity + u @ A @ previous) / 2)
        name = f"pulse_{frame:03}.vtu"
        basis.save(folder / name, u=u)
        ElementTree.SubElement(collection, "DataSet", timestep=f"{frame * interval:g}", file=name)
    ElementTree.ElementTree(series).write(folder / "pulse.pvd", xml_declaration=True)
    print(f"{frames * steps} steps; the energy drifts by {np.ptp(energies) / energies[0]:.1e}")

    basis.plot(u, cmap="RdBu_r", vmin=-1, vmax=1).figure.savefig(folder / "pulse_scattering.png")
    return np.array(energies)


if __name__ == "__main__":
    main()
