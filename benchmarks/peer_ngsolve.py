"""The races of `plates` in NGSolve, on curved meshes that fit the geometry and are tuned to it."""

from functools import wraps

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters
from plates import BANDS, CONTRAST, PERMITTIVITY, POISSON, ROD, clocked
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

ng.SetNumThreads(2)
ng.SetHeapSize(10**8)


def on_threads(solve):
    """Clock `solve`, with NGSolve's threads already started."""

    @wraps(solve)
    def started(*arguments):
        with ng.TaskManager(pajetrace=0):
            return clocked(solve)(*arguments)

    return started


@on_threads
def solve_discs(centres, radius, degree, neck):
    return _flux(_disc_mesh(centres, radius, degree, neck), degree)


@on_threads
def solve_polygon(vertices, degree, levels):
    """Return the flux, with so many `levels` of geometric grading at each vertex."""
    pen = occ.MoveTo(*vertices[:, 0])
    for vertex in vertices.T[1:]:
        pen.LineTo(*vertex)
    face = pen.Close().Face()
    face.vertices.hpref = 1
    mesh = ng.Mesh(_plate_with([face]).GenerateMesh(maxh=0.5))
    mesh.RefineHP(levels, factor=0.2)
    return _flux(mesh, degree)


@on_threads
def solve_coat(inner, outer, degree, size):
    """Return the flux, with edges of this `size` along the coat."""
    ring = occ.Circle((0, 0), outer).Face() - occ.Circle((0, 0), inner).Face()
    ring.edges.maxh = size
    mesh = ng.Mesh(_plate_with([ring]).GenerateMesh(maxh=0.5))
    mesh.Curve(degree)
    return _flux(mesh, degree)


@on_threads
def pull_discs(centres, radius, degree, neck):
    mesh = _disc_mesh(centres, radius, degree, neck)
    space = ng.VectorH1(mesh, order=degree, dirichletx="held")
    trial, test = space.TnT()
    strain = ng.Sym(ng.Grad(trial))
    shear = mesh.MaterialCF({"inclusion": CONTRAST}, default=1) / (1 + POISSON)
    stress = shear * (strain + POISSON / (1 - 2 * POISSON) * ng.Trace(strain) * ng.Id(2))
    # The last term stops the plate from sliding along its walls.
    density = ng.InnerProduct(stress, ng.Sym(ng.Grad(test))) + 1e-10 * trial[1] * test[1]
    return _energy(space, density.Compile(), ((1 + ng.x) / 2, 0))


@on_threads
@threadpool_limits.wrap(1, "blas")  # more threads only slow `eigsh` down
def solve_bands(path, degree, size):
    """Return the lowest values along `path`, by SciPy's `eigsh` on one mesh of this `size`."""
    cell, rod = occ.MoveTo(-0.5, -0.5).Rectangle(1, 1).Face(), occ.Circle((0, 0), ROD).Face()
    rod.faces.name = "rod"
    for axis, name in ((occ.X, "x"), (occ.Y, "y")):
        cell.edges.Min(axis).Identify(cell.edges.Max(axis), name)
    mesh = ng.Mesh(occ.OCCGeometry(occ.Glue([cell - rod, rod]), dim=2).GenerateMesh(maxh=size))
    mesh.Curve(degree)
    rho, values = mesh.MaterialCF({"rod": PERMITTIVITY}, default=1), []
    for phases in np.exp(1j * path.T):
        space = ng.Periodic(ng.H1(mesh, order=degree, complex=True), phases.tolist())
        (trial, test), free = space.TnT(), np.flatnonzero(list(space.FreeDofs()))
        densities = ng.grad(trial) * ng.grad(test), rho * trial * test
        forms = [ng.BilinearForm(own * ng.dx).Assemble() for own in densities]
        K, M = (sparse.csr_matrix(form.mat.CSR())[free][:, free] for form in forms)
        values.append(np.sort(eigsh(K, BANDS, M, sigma=-1.0)[0].real))
    return np.array(values)


def _disc_mesh(centres, radius, degree, neck):
    """Return a mesh whose cells in a gap are ``neck * sqrt(gap * radius)`` wide.

    A wall is a mirror, so the gap beside it counts twice.
    """
    sizes = MeshingParameters(maxh=0.2)
    for a, b in centres[KDTree(centres).query_pairs(3 * radius, output_type="ndarray")]:
        gap = np.hypot(*(a - b)) - 2 * radius
        sizes.RestrictH(*(a + b) / 2, 0, neck * np.sqrt(gap * radius))
    gaps = 2 * (1 - np.abs(centres) - radius)
    for disc, axis in np.argwhere(gaps < radius):
        foot = np.where(np.arange(2) == axis, np.sign(centres[disc]), centres[disc])
        sizes.RestrictH(*foot, 0, neck * np.sqrt(gaps[disc, axis] * radius))
    geometry = _plate_with([occ.Circle(tuple(centre), radius).Face() for centre in centres])
    mesh = ng.Mesh(geometry.GenerateMesh(mp=sizes))
    mesh.Curve(degree)
    return mesh


def _plate_with(faces):
    whole = occ.MoveTo(-1, -1).Rectangle(2, 2).Face()
    whole.edges.Min(occ.X).name = whole.edges.Max(occ.X).name = "held"
    for face in faces:
        face.faces.name = "inclusion"
    return occ.OCCGeometry(occ.Glue([whole - occ.Compound(faces), *faces]), dim=2)


def _flux(mesh, degree):
    space = ng.H1(mesh, order=degree, dirichlet="held")
    (trial, test), beta = space.TnT(), mesh.MaterialCF({"inclusion": CONTRAST}, default=1)
    return _energy(space, beta * ng.grad(trial) * ng.grad(test), (1 + ng.x) / 2)


def _energy(space, density, held):
    """Return the solution's energy, which under a unit drop is the flux or the force."""
    form = ng.BilinearForm(density * ng.dx, condense=True, symmetric=True)
    matrix, u = form.Assemble().mat, ng.GridFunction(space)
    u.Set(held, definedon=space.mesh.Boundaries("held"))
    u.vec.data -= matrix.Inverse(space.FreeDofs(coupling=True), "sparsecholesky") * (matrix * u.vec)
    return ng.InnerProduct(u.vec, (matrix * u.vec).Evaluate())
