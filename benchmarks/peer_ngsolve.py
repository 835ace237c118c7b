"""The plates in NGSolve, on curved meshes that fit the geometry and are graded by hand."""

import time

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters
from plates import CONTRAST
from scipy.spatial import KDTree

ng.SetNumThreads(2)
ng.SetHeapSize(10**8)


def solve_discs(centres, radius, degree, neck):
    """Return seconds and flux. Cells in a gap are ``neck * sqrt(gap * radius)`` wide."""
    with ng.TaskManager(pajetrace=0):
        start, sizes = time.perf_counter(), MeshingParameters(maxh=0.2)
        for a, b in centres[KDTree(centres).query_pairs(3 * radius, output_type="ndarray")]:
            gap = np.hypot(*(a - b)) - 2 * radius
            sizes.RestrictH(*(a + b) / 2, 0, neck * np.sqrt(gap * radius))
        geometry = _plate_with([occ.Circle(tuple(centre), radius).Face() for centre in centres])
        mesh = ng.Mesh(geometry.GenerateMesh(mp=sizes))
        mesh.Curve(degree)
        flux = _energy(mesh, degree)
        return time.perf_counter() - start, flux


def solve_polygon(vertices, degree, levels):
    """Return seconds and flux, with so many `levels` of geometric grading at each vertex."""
    with ng.TaskManager(pajetrace=0):
        start, pen = time.perf_counter(), occ.MoveTo(*vertices[:, 0])
        for vertex in vertices.T[1:]:
            pen.LineTo(*vertex)
        face = pen.Close().Face()
        face.vertices.hpref = 1
        mesh = ng.Mesh(_plate_with([face]).GenerateMesh(maxh=0.5))
        mesh.RefineHP(levels, factor=0.2)
        flux = _energy(mesh, degree)
        return time.perf_counter() - start, flux


def _plate_with(faces):
    whole = occ.MoveTo(-1, -1).Rectangle(2, 2).Face()
    whole.edges.Min(occ.X).name = whole.edges.Max(occ.X).name = "held"
    for face in faces:
        face.faces.name = "inclusion"
    return occ.OCCGeometry(occ.Glue([whole - occ.Compound(faces), *faces]), dim=2)


def _energy(mesh, degree):
    """Return the solution's energy, which under a unit drop is the flux."""
    space = ng.H1(mesh, order=degree, dirichlet="held")
    trial, test = space.TnT()
    form = ng.BilinearForm(space, condense=True, symmetric=True)
    form += (
        mesh.MaterialCF({"inclusion": CONTRAST}, default=1) * ng.grad(trial) * ng.grad(test) * ng.dx
    )
    matrix, u = form.Assemble().mat, ng.GridFunction(space)
    u.Set((1 + ng.x) / 2, ng.BND)
    u.vec.data -= matrix.Inverse(space.FreeDofs(coupling=True), "sparsecholesky") * (matrix * u.vec)
    return ng.InnerProduct(u.vec, (matrix * u.vec).Evaluate())
