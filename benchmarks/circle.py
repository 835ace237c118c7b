"""The circle problem of Adjerid, Lin and Meghaichi, on several kinds of mesh."""

import time

import numpy as np
import skfem

import skfem_gcife as gc

RADIUS = 3**-0.5
BETA = (1000.0, 1.0)
SHIFT = float(np.cos(2 * np.pi * RADIUS**2) * (1 / BETA[1] - 1 / BETA[0]))


def wave(x):
    return np.cos(2 * np.pi * (x[0] ** 2 + x[1] ** 2))


def source(x):
    phase = 2 * np.pi * (x[0] ** 2 + x[1] ** 2)
    return 8 * np.pi * (np.sin(phase) + phase * np.cos(phase))


EXACT = gc.Piecewise(lambda x: wave(x) / BETA[0] + SHIFT, lambda x: wave(x) / BETA[1])


def uniform(n):
    return skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, n + 1)] * 2)


def triangles(n):
    """Return ngsxfem's mesh, whose diagonals fall to the right."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, n + 1)] * 2)
    return skfem.MeshTri(mesh.p * [[-1], [1]], mesh.t)


def graded(n):
    return skfem.MeshQuad.init_tensor(*[np.sinh(2 * np.linspace(-1, 1, n + 1)) / np.sinh(2)] * 2)


def unstructured(n):
    """Return about n * n cells: three for each triangle of a jittered Delaunay mesh."""
    from scipy.spatial import Delaunay

    p = uniform(k := round(n / 6**0.5)).p
    p = p + (np.abs(p) < 1) * np.random.default_rng(0).uniform(-0.5, 0.5, p.shape) / k
    tri = skfem.MeshTri(p, np.ascontiguousarray(Delaunay(p.T).simplices.T))
    middle = p.shape[1] + tri.t2f
    centre = p.shape[1] + tri.nfacets + np.arange(tri.nelements)
    return skfem.MeshQuad(
        np.ascontiguousarray(
            np.hstack([p, p[:, tri.facets].mean(axis=1), p[:, tri.t].mean(axis=1)])
        ),
        np.hstack([[tri.t[k], middle[k], centre, middle[k - 1]] for k in range(3)]),
    )


def make_basis(mesh, degree):
    element = gc.ElementTriGCIFE if isinstance(mesh, skfem.MeshTri) else gc.ElementQuadGCIFE
    return gc.GCIFEBasis(mesh, element(degree, gc.Circle((0, 0), RADIUS), BETA))


def solve(degree, n, make_mesh=uniform):
    """Return the seconds from a finished mesh to the solution, and the L2 error."""
    mesh = make_mesh(n)
    start = time.perf_counter()
    solution = gc.solve_diffusion(make_basis(mesh, degree), source, dirichlet=EXACT)
    return time.perf_counter() - start, solution.error(EXACT)
