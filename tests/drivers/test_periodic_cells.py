"""A periodic result does not depend on the cell; and samples that are not periodic."""

from functools import partial

import numpy as np
import pytest
import skfem

import skfem_gcife as gc

UNIT = gc.rectangle((0, 1), (0, 1))
A, B = np.array([1, 0]), np.array([0.5, 0.75**0.5])
SOLIDS = {
    "rod": gc.Elastic(8, 0.2, 1.0),
    "bar": gc.Elastic(3, 0.3),
    "air": gc.Elastic(1, 0.35, 2.0),
}
BETA = {"rod": 8, "bar": 0.2, "air": 1}
PATTERN = gc.Regions(
    {
        "rod": gc.Ellipse((0.3, 0.3), (0.25, 0.15), 0.4),
        "bar": gc.Polygon([[0.7, 1.0, 0.9], [0.4, 0.5, 0.7]]),
    },
    "air",
)
# Each of these is a cell of one hexagonal lattice.
CELLS = [
    {"a": A, "b": B},
    {"a": A, "b": B, "origin": (0.17, 0.33), "triangles": True},
    {"a": B - A, "b": A, "origin": (0.4, 0.1)},
]


def rises(cell):
    return {("left", "right"): cell["a"][0], ("bottom", "top"): cell["b"][0]}


def stiffness(mesh, _):
    result = gc.effective_stiffness(PATTERN, SOLIDS, mesh, plane="strain")
    return np.append(result.tensor, result.expansion)


def conductance(mesh, cell):
    return gc.solve_adaptive(mesh, PATTERN, BETA, dirichlet=None, periodic=rises(cell), tol=1e-2)


def heat(mesh, _):
    sides = dict.fromkeys(rises(CELLS[0]), 0)
    start = {"rod": 1, "bar": 0, "air": 0}
    data = {"initial": start, "dirichlet": None, "periodic": sides, "tol": 1e-2}
    return gc.solve_heat(mesh, PATTERN, BETA, 1, [0.05], **data)[0].mean("bar")


CALLS = {
    "conductivity": lambda mesh, _: gc.effective_conductivity(PATTERN, BETA, mesh, tol=1e-4).tensor,
    "fractions": lambda mesh, _: list(
        gc.permeability(PATTERN, "air", mesh, tol=1).fractions.values()
    ),
    "permeability": lambda mesh, _: gc.permeability(PATTERN, "air", mesh).tensor,
    "stiffness": stiffness,
    "conductance": lambda mesh, cell: conductance(mesh, cell).energy(),
    "heat": heat,
    "bands": lambda mesh, _: (
        gc.solve_modes(mesh, PATTERN, BETA, count=3, wavevector=(1.3, 2.1), tol=1e-2).values
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_does_not_depend_on_where_the_cell_is_cut_out(name):
    first, *others = (np.array(CALLS[name](gc.parallelogram(**cell), cell)) for cell in CELLS)
    for other in others:
        np.testing.assert_allclose(other, first, atol=3e-4 * np.abs(first).max())


def test_a_hexagonal_lattice_has_its_published_conductivity():
    """Perrins, McKenzie and McPhedran's formula (1979), which is good to 1e-7 here."""
    share, ratio = 0.5, 9 / 11
    sixth = 0.075422 * share**6 * ratio / (1 - 1.060283 * share**12 * ratio**2)
    exact = 1 + 2 * share / (1 / ratio - share - sixth - 0.000076 * share**12 * ratio)
    disc = gc.Circle((0, 0), (share * B[1] / np.pi) ** 0.5)
    result = gc.effective_conductivity(disc, (10, 1), gc.parallelogram(A, B))
    np.testing.assert_allclose(result.tensor, exact * np.eye(2), atol=5e-6)


@pytest.mark.parametrize(
    "rods",
    [
        gc.Circle((0, 0), 0.2),
        gc.Regions({"rod": gc.Circle((1, 0.3), 0.2)}),
        [gc.Circle((x, y), 0.2) for x in (0, 1) for y in (0, 1)],
    ],
    ids=["at a corner", "named", "drawn four times"],
)
def test_rods_come_back_into_a_bloch_cell(rods):
    """MPB's tests have 0.2859 at the point M."""
    modes = gc.solve_modes(UNIT, rods, 1, (11.56, 1), count=1, wavevector=(np.pi, np.pi), tol=1e-2)
    assert modes.values[0] ** 0.5 / (2 * np.pi) == pytest.approx(0.28562, abs=3e-5)


SIDES = {("left", "right"): 1, ("bottom", "top"): 0}


def test_a_rod_wraps_round_periodic_sides_but_an_oversize_layer_does_not():
    def energy(shape):
        return gc.solve_adaptive(UNIT, shape, (10, 1), dirichlet=None, periodic=SIDES).energy()

    assert energy(gc.Circle((0, 0), 0.3)) == pytest.approx(1.6029, abs=1e-4)
    assert energy(gc.Polygon([[-1, 2, 2, -1], [-5, -5, 0.2, 0.2]])) == pytest.approx(2.8)
    assert energy(gc.Polygon([[-1, 2, 2, -1], [-0.1, -0.1, 0.2, 0.2]])) == pytest.approx(3.7)


def test_a_basis_cannot_wrap_and_says_so():
    basis = gc.GCIFEBasis(UNIT, gc.ElementQuadGCIFE(2, gc.Circle((0, 0.5), 0.3), (10, 1)))
    with pytest.warns(UserWarning, match="crosses a periodic side"):
        gc.solve_diffusion(basis, dirichlet=None, periodic=SIDES)


ROW, COLUMN = np.indices((40, 60))
CRACK = abs(ROW - 10 - COLUMN / 3) < 4
STRUT = {True: gc.Elastic(1, 0.3), False: 0}


@pytest.mark.parametrize(
    "solve",
    [
        partial(gc.permeability, fluid=True),
        partial(gc.effective_stiffness, materials=STRUT, plane="stress"),
        partial(gc.effective_conductivity, beta=(1, 0)),
    ],
)
def test_a_picture_whose_sides_do_not_match(solve):
    crack = gc.trace_regions(CRACK)
    with pytest.warns(UserWarning, match="seam blocks 100%.*periodic=False"):
        solve(crack, tol=1e-2)
    assert not solve(crack, tol=1e-2, periodic=True).tensor.any()
    tensor = solve(crack, tol=1e-3, periodic=False).tensor
    # Beside its mirror image, the picture is traced a little differently.
    mirrored = solve(gc.trace_regions(np.hstack([CRACK, CRACK[:, ::-1]])), tol=1e-3).tensor
    assert tensor[0, 0] == pytest.approx(mirrored[0, 0], rel=3e-2)
    assert tensor[1, 1] == pytest.approx(0, abs=1e-12)


def test_sliding_walls_are_mirrors():
    def rod(x, y):
        return gc.Ellipse((0.4 * x, 0.3 * y), (0.3, 0.15), 0.5 * x * y)

    one = gc.Regions({"rod": rod(1, 1)}, "air")
    four = gc.Regions({"rod": [rod(x, y) for x in (-1, 1) for y in (-1, 1)]}, "air")
    quarter, whole = ((0, 1), (0, 0.8)), ((-1, 1), (-0.8, 0.8))
    ours = gc.effective_stiffness(one, SOLIDS, quarter, plane="strain", periodic=False)
    theirs = gc.effective_stiffness(four, SOLIDS, whole, plane="strain")
    np.testing.assert_allclose(ours.tensor, theirs.tensor, atol=3e-4)
    np.testing.assert_allclose(ours.expansion, theirs.expansion, atol=3e-4)
    flow = gc.permeability(one, "air", quarter, periodic=False)
    np.testing.assert_allclose(flow.tensor, gc.permeability(four, "air", whole).tensor, atol=1e-5)


def test_engineering_constants():
    """Layers along x with no Poisson effect between them: the two means."""
    layers = gc.Polygon([[0, 1, 1, 0], [0, 0, 0.5, 0.5]])
    cell = (0, 1), (0, 1)
    result = gc.effective_stiffness(
        layers, (gc.Elastic(3, 0), gc.Elastic(1, 0)), cell, plane="stress"
    )
    assert [*result.young, result.shear] == pytest.approx([2, 1.5, 0.75])
    plain = gc.effective_stiffness(layers, gc.Elastic(2, 0.25), cell, plane="stress")
    assert [*plain.young, *plain.poisson, plain.shear] == pytest.approx([2, 2, 0.25, 0.25, 0.8])
    loose = gc.effective_stiffness(layers, (gc.Elastic(3, 0), 0), cell, plane="stress")
    with pytest.raises(ValueError, match="no compliance"):
        print(loose.young)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gc.parallelogram((1, 1), (2, 2)), "different directions"),
        (lambda: gc.parallelogram((1, 1), 2), "b must be two finite numbers"),
        (lambda: gc.permeability(PATTERN, "air", gc.parallelogram(A, B), periodic=False), "mirror"),
        (lambda: gc.permeability(PATTERN, "air", skfem.MeshQuad()), "no boundary named"),
        (lambda: gc.permeability(PATTERN, "air", periodic="no"), "True or False"),
    ],
)
def test_bad_cells_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
