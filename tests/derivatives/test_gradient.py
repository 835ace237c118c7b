"""Shape gradients against closed forms and differences."""

import pickle

import numpy as np
import pytest
import skfem
from shapely import box

import skfem_gcife as gc
from skfem_gcife import Circle, Elastic, Ellipse, Polygon, Regions, shape_gradient

from problems import PLATE, basis_of
from sweeps import gradients

CELL = ((-1, 1), (-1, 1))
MESH = gc.rectangle(*CELL)
GROUNDED = dict.fromkeys(PLATE, 0)
SOLIDS = (Elastic(5, 0.2), Elastic(1, 0.3))


def oval(p):
    return Regions({"in": Ellipse(p[:2], p[2:4], p[4])}, "out")


def wedge(p):
    return Regions({"in": Polygon([[p[0], p[2], p[4]], [p[1], p[3], 0.6]])}, "out")


def layer(p):
    """It meets two walls."""
    return gc.Line((0, p[0]), (1, p[1]))


def lenses(p):
    """Three materials meet at two junctions."""
    return Regions({"in": Circle((p[0], 0), p[1]), "under": Circle((0.3, p[2]), 0.4)}, "out")


def round_the_seam(p):
    return Regions({"in": Ellipse((0.8 + p[0], 0.9), (p[1], 0.3), p[2])}, "out")


AT = {
    oval: [0.1, -0.05, 0.55, 0.35, 0.4],
    wedge: [-0.5, -0.3, 0.55, -0.4, 0.1],
    layer: [0.13, 0.3],
    lenses: [-0.2, 0.5, 0.1],
    round_the_seam: [0, 0.5, 0.3],
}


def value_of(result):
    if hasattr(result, "solutions"):
        return result.tensor if hasattr(result, "tensor") else result.values
    return result.energy()


def check(geometry, solve, allowed, value=value_of, adjoint=None):
    """Compare with central differences along one direction."""
    p = np.array(AT[geometry])
    adjoint = adjoint and adjoint(geometry(p))
    gradient = shape_gradient(solve(geometry(p)), geometry, p, adjoint=adjoint)
    direction = np.cos(1 + 2 * np.arange(len(p)))
    ahead, behind = (value(solve(geometry(p + step * direction))) for step in (1e-3, -1e-3))
    error = np.abs(gradient @ direction - (ahead - behind) / 2e-3).max()
    assert error < allowed * np.linalg.norm(gradient, axis=-1).max()


def diffusion(beta, *source, mesh=MESH, **data):
    return lambda regions: gc.solve_adaptive(mesh, regions, beta, *source, tol=5e-5, **data)


@pytest.mark.parametrize("seed", [2, 7])
@pytest.mark.parametrize("kind", gradients.problems(0)[0])
def test_each_kind_of_result(kind, seed):
    assert gradients.miss(seed, kind)[0] < (1e-3 if seed % 2 else 1e-4)


@pytest.mark.parametrize("size", [1, 1e-7, 1e5])
def test_a_cable_in_any_unit(size):
    def cable(p):
        return Regions({"air": Circle((0, 0), p[1]), "core": Circle((p[2], 0), p[0])}, "sheath")

    radii = size * np.array([0.3, 0.9, 0])
    mesh = gc.rectangle((-size, size), (-size, size))
    result = gc.conductance_matrix(mesh, cable(radii), 1.0, ["core", "sheath"], tol=1e-6)
    expected = 2 * np.pi / np.log(3) ** 2 * np.array([1 / 0.3, -1 / 0.9, 0])
    assert size * shape_gradient(result, cable, radii)[0, 0] == pytest.approx(expected, abs=1e-4)


def test_a_motion_that_the_mesh_does_not_resolve():
    def rippled(p):
        def g(t):
            return (0.6 + p[0] + p[1] * (1 + np.cos(150 * t))) * np.array([np.cos(t), np.sin(t)])

        return Regions({"skin": gc.ParametricCurve(g, (0, 2 * np.pi))}, "rim")

    modes = gc.solve_modes(MESH, rippled([0, 0]), 1, count=1, dirichlet={"rim": 0})
    expected = -2 * modes.values[0] / 0.6
    assert shape_gradient(modes, rippled, [0, 0])[0] == pytest.approx([expected] * 2, rel=1e-4)


def varying(x, n=None):
    return 3 + x[0] + x[1] ** 2


ENERGIES = {
    "a source over a level": (oval, diffusion((0, 1), 2.0, dirichlet=300)),
    "an electrode": (wedge, diffusion(1.0, dirichlet={"in": 1000, "left": 1001})),
    "functions": (oval, diffusion((varying, 1), varying)),
    "functions at corners": (wedge, diffusion((lambda x: 9 * varying(x), 1), varying)),
    "tensors": (oval, diffusion(([[3, 1], [1, 2]], 1), dirichlet=PLATE)),
    "a flux from a void": (wedge, diffusion((0, 1), dirichlet=0, neumann={"in": 1.0})),
    "a sink": (oval, diffusion((3, 1), flux_jump=1.0)),
    "a jump": (oval, diffusion((3, 1), jump=1.0, dirichlet=PLATE)),
    "held walls": (layer, diffusion((10, 1), dirichlet=lambda x: x[0] + x[1] ** 2)),
    "a loaded wall": (layer, diffusion((0, 1), dirichlet={"left": 0}, neumann={"right": varying})),
    "junctions": (lenses, diffusion({"in": 9, "under": 0.2, "out": 1}, dirichlet=PLATE)),
    "revolution": (
        oval,
        diffusion(
            (0, 1),
            1.0,
            mesh=gc.rectangle((0, 1), (-1, 1)),
            axisymmetric=True,
            dirichlet=0,
            neumann={"in": 2},
        ),
    ),
    "rubber": (
        oval,
        lambda regions: gc.solve_elasticity(
            MESH,
            regions,
            (Elastic(0.2, 0.499), Elastic(1, 0.3)),
            (0, -1),
            plane="strain",
            displacement={"bottom": (0, 0)},
            tol=1e-4,
        ),
    ),
    "two fluids": (
        oval,
        lambda regions: gc.solve_stokes(
            MESH, regions, (5, 1), velocity={"top": (1, 0), "bottom": (-1, 0)}, tol=1e-4
        ),
    ),
}


@pytest.mark.parametrize("name", ENERGIES)
def test_energies(name):
    geometry, solve = ENERGIES[name]
    check(geometry, solve, 1e-4 if geometry is oval else 1e-3)


OTHERS = {
    "a shape round the seam": (
        round_the_seam,
        lambda r: gc.effective_conductivity(r, (10, 1), CELL, tol=1e-8),
    ),
    "a resistance": (
        wedge,
        lambda r: gc.effective_conductivity(r, (10, 1), CELL, resistance=0.1, tol=1e-8),
    ),
    "a lossy plate": (
        oval,
        lambda r: gc.effective_conductivity(r, (3 + 2j, 1), CELL, periodic=False, tol=1e-8),
    ),
    "a solid between mirrors": (
        oval,
        lambda r: gc.effective_stiffness(r, SOLIDS, CELL, plane="stress", periodic=False, tol=1e-8),
    ),
    "pores between mirrors": (
        oval,
        lambda r: gc.permeability(r, "out", CELL, periodic=False, tol=1e-8),
    ),
    "bands": (
        round_the_seam,
        lambda r: gc.solve_modes(
            MESH, r, 1, (9, 1), count=2, wavevector=[[1, 0.3], [0.2, 1]], tol=1e-4
        ),
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_tensors_and_bands(name):
    check(*OTHERS[name], 1e-4)


@pytest.mark.parametrize("geometry", [oval, wedge])
def test_a_measurement_beside_robins_condition_and_a_reaction(geometry):
    def solver(held, ambient, flux):
        data = {"dirichlet": {"left": held}, "robin": {"in": (2, ambient)}, "reaction": 1 + 3j}
        return diffusion((0, 1), neumann={"right": flux}, **data)

    def measured(solution):
        y, weights = np.polynomial.legendre.leggauss(60)
        return weights @ (solution([1 + 0 * y, y]) * varying([1, y]))

    check(geometry, solver(1, 5, 0), 1e-3, measured, solver(0, 0, varying))


def test_a_measurement_on_a_wall_that_a_void_slides_along():
    def measured(solution):
        on_wall = solution.basis.boundary("right")
        return skfem.Functional(lambda w: w.u).assemble(on_wall, u=solution.interpolate(on_wall))

    adjoint = diffusion((0, 1), dirichlet={"left": 0}, neumann={"right": 1})
    check(layer, diffusion((0, 1), 1.0, dirichlet={"left": 2}), 1e-3, measured, adjoint)


def disc(radius):
    return Regions({"in": Circle((0, 0), radius)}, "out")


@pytest.mark.parametrize("count", [2, 3])
def test_a_repeated_eigenvalue_warns_even_if_its_twin_was_not_asked_for(count):
    modes = gc.solve_modes(MESH, disc(0.5), (10, 1), count=count)
    with pytest.warns(RuntimeWarning, match="repeated"):
        assert shape_gradient(modes, disc, 0.5).shape == (count,)


def test_another_geometry_is_refused():
    solution = diffusion((10, 1), 1.0)(disc(0.5))
    with pytest.raises(ValueError, match="not solved on geometry"):
        shape_gradient(solution, disc, 0.5001)
    with pytest.raises(ValueError, match="only that has a curve"):
        shape_gradient(solution, lambda r: [Circle((0, 0), r), Circle((0.8, 0), 0.1)], 0.5)
    both = diffusion((10, 1), 1.0)([Circle((0, 0), 0.5), Circle((0.8, 0), 0.1)])
    with pytest.raises(ValueError, match="only the result has a border"):
        shape_gradient(both, disc, 0.5)


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        (lambda p: [Circle((0, 0), 0.3), Circle((0.7, 0), 0.1)][: 1 + (p > 0)], "adds or removes"),
        (lambda p: [Circle((0, 0), 0.3 + 0.1 * (p > 0))], "jumps"),
        (lambda p: [box(-1 + p, -0.3, 0.2, 0.3)], "from a wall"),
        (lambda p: [box(-0.5, -0.3, -p, 0.3), box(0, -0.2, 0.5, 0.2)], "parts a border"),
        (lambda p: [box(-0.5, -0.5, -p, 0), box(0, 0, 0.5, 0.5)], "parts the borders"),
    ],
)
def test_a_change_of_topology_is_refused(shapes, words):
    def geometry(p):
        return Regions(dict(enumerate(shapes(p))), "out")

    beta = {0: 2, 1: 3, "out": 1}
    solution = gc.solve_adaptive(MESH, geometry(0), beta, 1.0, tol=1e-2)
    with pytest.raises(ValueError, match=f"changes the topology.*{words}"):
        shape_gradient(solution, geometry, 0)


UNSERVED = {
    "solve_diffusion": lambda r: gc.solve_diffusion(basis_of(8, 2, r), 1.0),
    "pickled": lambda r: pickle.loads(pickle.dumps(diffusion((2, 1), 1.0)(r))),
    "in time": lambda r: gc.solve_heat(MESH, r, 1, 1, initial=0, source=1, times=[1])[0],
    "single mode": lambda r: gc.solve_modes(MESH, r, 1, count=1).solutions[0],
    "floating": diffusion(1.0, dirichlet=PLATE, floating={"in": 0}),
    "both loads and held": diffusion((2, 1), 1.0, dirichlet=PLATE),
    "a resistance": diffusion((2, 1), 1.0, resistance=0.1),
    "complex": diffusion((2j, 1), 1.0),
    "a function, on the moving border": diffusion((0, 1), dirichlet=0, neumann={"in": varying}),
    "temperature": lambda r: gc.solve_elasticity(
        MESH, r, (Elastic(1, 0.3, 1), Elastic(1, 0.3)), plane="stress", temperature=1
    ),
}


@pytest.mark.parametrize("words", UNSERVED)
def test_a_result_that_cannot_be_served_is_refused(words):
    with pytest.raises(ValueError, match=f"cannot serve.*{words}"):
        shape_gradient(UNSERVED[words](disc(0.5)), disc, 0.5)


def test_bad_arguments():
    solution = diffusion((2, 1), dirichlet=PLATE)(disc(0.5))
    adjoints = {
        "must all be 0": solution,
        "same mesh, materials": diffusion((3, 1), 1.0, dirichlet=GROUNDED)(disc(0.5)),
        "kinds of conditions": diffusion((2, 1), 1.0)(disc(0.5)),
        "not solved on": diffusion((2, 1), 1.0, dirichlet=GROUNDED)(disc(0.6)),
    }
    for words, adjoint in adjoints.items():
        with pytest.raises(ValueError, match=words):
            shape_gradient(solution, disc, 0.5, adjoint=adjoint)
    with pytest.raises(TypeError, match="must be a function"):
        shape_gradient(solution, disc(0.5), 0.5)
    with pytest.raises(ValueError, match="finite, real"):
        shape_gradient(solution, disc, [np.nan])
    with pytest.raises(TypeError, match="one of the solvers"):
        shape_gradient(solution.energy(), disc, 0.5)
