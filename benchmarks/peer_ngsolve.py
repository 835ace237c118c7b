"""The races of `plates` in NGSolve, on curved meshes that fit the geometry and are tuned to it."""

from functools import wraps

import machines
import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters
from ngsolve.solvers import NewtonMinimization
from plates import BANDS, CONTRAST, PERMITTIVITY, POISSON, ROD, clocked
from scipy import sparse
from scipy.constants import mu_0
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

ng.SetNumThreads(2)
ng.SetHeapSize(10**8)
_MOST_ROUNDS = 30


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
    face = _polygon(vertices)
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
        forms = [ng.BilinearForm(density * ng.dx).Assemble() for density in densities]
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


def _polygon(vertices):
    pen = occ.MoveTo(*vertices[:, 0])
    for vertex in vertices.T[1:]:
        pen.LineTo(*vertex)
    return pen.Close().Face()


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


@on_threads
def adapt_discs(centres, radius, degree, tol):
    """The first mesh is graded in the necks. On a coarser one, the estimate stalls."""
    return _adapted(_disc_mesh(centres, radius, degree, 0.5), degree, tol)


@on_threads
def adapt_polygon(vertices, degree, tol):
    mesh = ng.Mesh(_plate_with([_polygon(vertices)]).GenerateMesh(maxh=0.5))
    return _adapted(mesh, degree, tol)


def _adapted(mesh, degree, tol):
    """Return the flux from the loop of NGSolve's tutorial, which recovers the flux in H(div)."""
    beta = mesh.MaterialCF({"inclusion": CONTRAST}, default=1)
    for _ in range(_MOST_ROUNDS):
        mesh.Curve(degree)
        space = ng.H1(mesh, order=degree, dirichlet="held")
        trial, test = space.TnT()
        form = ng.BilinearForm(beta * ng.grad(trial) * ng.grad(test) * ng.dx, condense=True)
        matrix, u = form.Assemble().mat, ng.GridFunction(space)
        u.Set((1 + ng.x) / 2, definedon=mesh.Boundaries("held"))
        inverse = matrix.Inverse(space.FreeDofs(coupling=True), "sparsecholesky")
        u.vec.data -= inverse * (matrix * u.vec)
        energy = ng.InnerProduct(u.vec, (matrix * u.vec).Evaluate())
        u.vec.data += form.harmonic_extension * u.vec

        recovered = ng.GridFunction(ng.HDiv(mesh, order=degree - 1))
        recovered.Set(beta * ng.grad(u))
        misfit = beta * ng.grad(u) - recovered
        squares = ng.Integrate(misfit * misfit / beta, mesh, order=2 * degree, element_wise=True)
        squares = squares.NumPy()
        if squares.sum() < tol**2 * energy:
            return energy
        mesh.ngmesh.Elements2D().NumPy()["refine"] = squares > squares.max() / 4
        mesh.Refine()
    raise RuntimeError(f"NGSolve's loop does not reach {tol} in {_MOST_ROUNDS} rounds.")


@on_threads
def team_30(degree, size):
    """Return the torque by Arkkio's mean over the gap, in a circle of air 10 m across."""
    discs = {name: occ.Circle((0, 0), radius).Face() for name, radius in machines.RADII.items()}
    inner = occ.Circle((0, 0), machines.COILS[0]).Face()
    wedge = (
        occ.MoveTo(0, 0).LineTo(0.1, -0.1 * np.tan(np.pi / 8)).LineTo(0.1, 0.1 * np.tan(np.pi / 8))
    )
    wedge = wedge.Close().Face()
    ring = discs["air"] - inner
    faces = {f"coil{k}": ring * wedge.Rotate(occ.Axis((0, 0, 0), occ.Z), 60 * k) for k in range(6)}
    faces["slots"] = ring - occ.Compound(list(faces.values()))
    faces["stator"] = discs["stator"] - discs["air"]
    faces["gap"] = inner - discs["sleeve"]
    faces["sleeve"] = discs["sleeve"] - discs["rotor"]
    faces["rotor"] = discs["rotor"]
    far = occ.Circle((0, 0), 5).Face()
    far.edges.name = "held"
    for face in faces.values():
        face.faces.maxh = size
    faces["air"] = far - discs["stator"]
    mesh = ng.Mesh(_glued(faces).GenerateMesh(maxh=5, grading=0.4))
    mesh.Curve(degree)

    space = ng.H1(mesh, order=degree, dirichlet="held", complex=True)
    trial, test = space.TnT()
    nu = 1 / (mu_0 * mesh.MaterialCF(machines.PERMEABILITY, default=1))
    eddy = 120j * np.pi * mesh.MaterialCF(machines.CONDUCTIVITY, default=0)
    phases = {f"coil{k}": np.exp(-1j * k * np.pi / 3) for k in range(6)}
    current = machines.DENSITY * mesh.MaterialCF(phases, default=0j)
    density = nu * ng.grad(trial) * ng.grad(test) + eddy * trial * test
    matrix = ng.BilinearForm(density * ng.dx, symmetric=True).Assemble().mat
    u = ng.GridFunction(space)
    load = ng.LinearForm(current * test * ng.dx).Assemble().vec
    u.vec.data = matrix.Inverse(space.FreeDofs(), "sparsecholesky") * load
    along_x, along_y = ng.grad(u)
    stress = (ng.x * along_y - ng.y * along_x) * ng.Conj(-ng.x * along_x - ng.y * along_y)
    moment = stress.real / ng.sqrt(ng.x**2 + ng.y**2) / (2 * mu_0 * 0.002)
    return ng.Integrate(moment, mesh, definedon=mesh.Materials("gap"), order=2 * degree + 2)


@on_threads
def saturating_core(degree, size):
    """Return the linkage, by Newton's method with steps that are halved until the energy falls."""

    def rectangle(x0, y0, x1, y1):
        return occ.MoveTo(x0, y0).Rectangle(x1 - x0, y1 - y0).Face()

    faces = {name: rectangle(*corners) for name, corners in machines.SIDES.items()}
    faces["iron"] = (
        rectangle(*machines.IRON) - rectangle(*machines.WINDOW) - rectangle(*machines.GAP)
    )
    faces["iron"].vertices.hpref = 1
    faces["iron"].faces.maxh = size
    whole = rectangle(-80, -80, 80, 80)
    whole.edges.name = "held"
    faces["air"] = whole - occ.Compound(list(faces.values()))
    mesh = ng.Mesh(_glued(faces).GenerateMesh(maxh=20))
    mesh.RefineHP(2, factor=0.2)

    # In millimetres the potential is in millivolt seconds a metre, and its gradient in tesla.
    space = ng.H1(mesh, order=degree, dirichlet="held")
    trial = space.TrialFunction()
    square = ng.grad(trial) * ng.grad(trial)
    knee = np.log((1 / mu_0 - 396.2) / 3.8) / 2.17
    below = ng.IfPos(square - knee, knee, square)
    of_iron = 3.8 / 2.17 * ng.exp(2.17 * below) + 396.2 * below + (square - below) / mu_0
    signs = mesh.MaterialCF({"out": 1, "back": -1}, default=0)
    energy = mesh.MaterialCF({"iron": of_iron}, default=square / mu_0) / 2
    form = ng.BilinearForm(space, symmetric=True)
    form += ng.Variation((energy - 1e3 * machines.CURRENT / 160 * signs * trial).Compile() * ng.dx)
    u = ng.GridFunction(space)
    options = {"maxerr": 1e-4, "inverse": "sparsecholesky", "linesearch": True, "printing": False}
    NewtonMinimization(form, u, maxit=100, **options)
    return ng.Integrate(signs * u, mesh, order=degree) / 160


def _glued(faces):
    for name, face in faces.items():
        face.faces.name = name
    return occ.OCCGeometry(occ.Glue(list(faces.values())), dim=2)
