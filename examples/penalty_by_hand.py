"""The symmetric interior penalty method in ordinary scikit-fem forms.

Solve -div(beta grad u) = 1 with u = 0 on the boundary. The matrix is that of diffusion_matrix.
"""

import numpy as np
import skfem
from skfem.helpers import dot, grad

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, GCIFEInteriorFacetBasis


@skfem.BilinearForm
def cells(u, v, w):
    return w.beta * dot(grad(u), grad(v))


@skfem.BilinearForm
def interior_edges(u0, u1, v0, v1, w):
    def mean_flux(*traces):
        return sum(w.weights[i] * w.betas[i] * dot(grad(traces[i]), w.n) for i in (0, 1))

    ju, jv = u0 - u1, v0 - v1
    return w.penalty * ju * jv - mean_flux(u0, u1) * jv - mean_flux(v0, v1) * ju


@skfem.BilinearForm
def boundary_edges(u, v, w):
    return w.penalty * u * v - w.beta * (dot(grad(u), w.n) * v + dot(grad(v), w.n) * u)


def matrix(basis: GCIFEBasis):
    side0, side1 = (GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=i) for i in (0, 1))
    edges = interior_edges.assemble(side0 @ side1) + boundary_edges.assemble(basis.boundary())
    return cells.assemble(basis) + edges


def main(degree: int = 3, n: int = 16) -> float:
    grid = np.linspace(-1, 1, n + 1)
    element = ElementQuadGCIFE(degree, Circle((0, 0), 0.6), beta=(10, 1))
    basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
    u = skfem.solve(matrix(basis), skfem.LinearForm(lambda v, w: v).assemble(basis))
    centre = basis.interpolator(u)((0, 0))
    print(f"u(0, 0) = {centre:.6f}")
    return centre


if __name__ == "__main__":
    main()
