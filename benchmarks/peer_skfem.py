"""The plates with stock scikit-fem elements: quadratics on a Gmsh mesh, and bilinears on pixels."""

import time

import numpy as np
import skfem
from plates import CONTRAST, clocked
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from skfem.helpers import dot, grad

QUADRATIC_TRIANGLE = 9  # Gmsh's number for that cell


def solve_discs(centres, radius, around):
    """Return seconds and flux, with `around` edges to a circle and shorter ones in narrow gaps."""
    import gmsh

    if not gmsh.isInitialized():
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 2)
    start, model = time.perf_counter(), gmsh.model
    gmsh.clear()
    discs = [(2, model.occ.addDisk(x, y, 0, radius, radius)) for x, y in centres]
    (faces, *of_discs) = model.occ.fragment([(2, model.occ.addRectangle(-1, -1, 0, 2, 2))], discs)[
        1
    ]
    model.occ.synchronize()

    a, b = (centres @ [1, 1j])[KDTree(centres).query_pairs(2.5 * radius, output_type="ndarray").T]
    necks, widths = (a + b) / 2, np.sqrt((abs(a - b) - 2 * radius) * radius)

    def size(dim, tag, x, y, z, default):
        return 2 * np.pi / around * min(radius, (widths + abs(necks - complex(x, y))).min())

    model.mesh.setSizeCallback(size)
    model.mesh.generate(2)
    model.mesh.setOrder(2)
    tags, points, _ = model.mesh.getNodes()
    cells = [model.mesh.getElementsByType(QUADRATIC_TRIANGLE, tag)[1] for _, tag in faces]
    inside = np.repeat([[face] in of_discs for face in faces], [len(c) // 6 for c in cells])
    mesh = skfem.MeshTri2(
        np.ascontiguousarray(points.reshape(-1, 3)[np.argsort(tags), :2].T),
        np.ascontiguousarray(np.concatenate(cells).astype(int).reshape(-1, 6).T - 1),
    )
    flux = _energy(skfem.Basis(mesh, skfem.ElementTriP2()), np.where(inside, CONTRAST, 1))
    return time.perf_counter() - start, flux


@clocked
def solve_picture(labels, betas):
    height, width = labels.shape
    mesh = skfem.MeshQuad.init_tensor(
        np.linspace(-1, 1, width + 1), np.arange(height + 1) * 2 / width
    )
    middles = mesh.p[:, mesh.t].mean(axis=1) + np.array([[1], [0]])
    column, row = (middles * width / 2).astype(int)
    beta = np.take(betas, labels[-1 - row, column])
    return _energy(skfem.Basis(mesh, skfem.ElementQuad1(), intorder=2), beta)


def _energy(basis, beta):
    """Return the solution's energy for each cell's `beta`; under a unit drop that is the flux."""
    beta, x = beta[:, None], basis.doflocs[0]
    A = skfem.BilinearForm(lambda u, v, w: beta * dot(grad(u), grad(v))).assemble(basis)
    held = np.flatnonzero(abs(x) > 1 - 1e-9)
    u = skfem.solve(*skfem.condense(A, x=(1 + x) / 2, D=held), solver=_symmetric_superlu)
    return u @ A @ u


def _symmetric_superlu(A, b):
    options = {"SymmetricMode": True}
    return splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve(b)
