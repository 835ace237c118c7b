import pickle

import meshio
import numpy as np
import pytest
import skfem

from skfem_gcife import (
    Circle,
    Ellipse,
    Line,
    MeshTooCoarseError,
    ParametricCurve,
    Piecewise,
    SplineCurve,
    level_set_curves,
)
from skfem_gcife.meshes.polygons import Polygons

from problems import basis_of, graded, l_shaped, shaped, square, star, unstructured
from sweeps.placements import AWKWARD, LIMITS, Shape, check, check_shape, mass_blocks, moments


def areas(basis, count):
    return np.bincount(basis.default_parameters()["region"].ravel(), basis.dx.ravel(), count)


@pytest.mark.parametrize("seed", range(40))
def test_random_and_snapped_placements(cells, seed):
    assert np.less(check(seed), LIMITS).all()


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cuts(cells, name):
    assert np.less(check_shape(square(8), AWKWARD[name], 3, (100.0, 1.0)), LIMITS).all()


def test_stretched_graded_and_loaded_meshes(cells, tmp_path):
    mesh = unstructured(6)
    meshio.write(
        tmp_path / "mesh.vtk",
        meshio.Mesh(np.vstack([mesh.p, 0 * mesh.p[0]]).T, [("quad", mesh.t.T)]),
    )
    stretched = skfem.MeshQuad.init_tensor(np.linspace(-1, 1, 9), np.linspace(-1, 1, 161))
    for mesh in (stretched, graded(16), skfem.Mesh.load(str(tmp_path / "mesh.vtk"))):
        assert np.less(
            check_shape(mesh, Shape("circle", 0.6, 0.6, 0), 2, (10.0, 1.0)), LIMITS
        ).all()


@pytest.mark.parametrize(
    ("curve", "area"),
    [
        (Circle((0, 0), 0.5), 3 * np.pi / 16),
        (Circle((0.5, 0.5), 0.45), 0),
        (Line((0, 0), (1, -1)), 1),
        (Line((0, 0), (0, 1)), 2),
        (Line((0, 0.5), (1, -1)), 0.25),
    ],
)
def test_l_shaped_domain(cells, curve, area):
    assert moments(basis_of(l_shaped(8), 2, curve, intorder=14), -1)[0] == pytest.approx(
        area, abs=1e-13
    )


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 2.0**20), (2.0**-10, -4096)])
@pytest.mark.parametrize("radius", [0.5, 0.57])
def test_scale_and_offset_change_nothing(cells, scale, shift, radius):
    errors = []
    for a, b in ((1, 0), (scale, shift)):
        mesh = skfem.MeshQuad(square(16).p * a + b, square(16).t)
        basis = basis_of(mesh, 4, Circle((b, b), radius * a), intorder=14)
        assert areas(basis, 2)[0] / a**2 == pytest.approx(np.pi * radius**2, abs=1e-13)
        assert np.linalg.cond(mass_blocks(basis)).max() < 1.001
        halves = (
            lambda x, k=k, a=a, b=b: np.sin(5 * ((((x - b) / a) ** 2).sum(0) - radius**2)) / k
            for k in (10, 1)
        )
        exact = Piecewise(*halves)
        errors.append(basis.error(basis.project(exact), exact) / a)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)


@pytest.mark.parametrize("shift", [1e3, 1e6, -3e7])
def test_curves_given_in_far_away_coordinates(cells, shift):
    def g(t):
        return shift + 0.6 * np.array([np.cos(t), np.sin(t)])

    curves = (
        ParametricCurve(g, (0, 2 * np.pi)),
        SplineCurve(g(np.linspace(0, 2 * np.pi, 60))),
        *level_set_curves(lambda x: np.hypot(*(x - shift)) - 0.6, [(shift - 1, shift + 1)] * 2),
    )
    for curve in curves:
        basis = basis_of(square(16, shift - 1, shift + 1), 3, curve)
        assert areas(basis, 2)[0] == pytest.approx(0.36 * np.pi, abs=1e-10 + 2e-15 * abs(shift))


def test_open_curves_that_end_on_the_boundary(cells):
    def wave(t):
        return np.array([t, 0.1 + 0.6 * t + 0.1 * np.sin(3 * t)])

    curves = (
        ParametricCurve(wave, (-1, 1)),
        SplineCurve(wave(np.linspace(-1, 1, 2000)), closed=False),
        *level_set_curves(lambda x: wave(x[0])[1] - x[1], ((-1, 1), (-1, 1))),
    )
    exact = Piecewise(*(lambda x, b=b: (wave(x[0])[1] - x[1]) * np.exp(x[0]) / b for b in (10, 1)))
    for curve in curves:
        basis = basis_of(16, 6, curve)
        assert areas(basis, 2) == pytest.approx([1.8, 2.2], abs=1e-12)
        assert basis.error(basis.project(exact), exact) < 1e-9


def test_edges_are_numbered_as_in_scikit_fem():
    mesh = unstructured(4)
    ours = Polygons(mesh.p, mesh.t)
    for a, b in (
        (ours.edges, mesh.facets),
        (ours.cell_edges, mesh.t2f),
        (ours.edge_cells, mesh.f2t),
    ):
        np.testing.assert_array_equal(a, b)


def test_array_of_inclusions(cells):
    centres = np.linspace(-0.9, 0.9, 10)
    basis = basis_of(64, 2, [Circle((x, y), 0.07) for x in centres for y in centres], intorder=10)
    assert areas(basis, 101)[:100] == pytest.approx(np.pi * 0.07**2, abs=1e-13)


@pytest.mark.parametrize("n", [16, 23])
def test_coated_inclusion_beside_another_material(cells, n):
    curves = [Circle((-0.3, 0), 0.25), Circle((-0.3, 0), 0.55), Line((0.5, 0), (0, -1))]
    basis = basis_of(n, 2, curves, [(5, 2), (2, 1), (7, 1)], intorder=12)
    expected = np.pi * 0.0625, np.pi * 0.24, 1, 3 - np.pi * 0.3025
    assert areas(basis, 4) == pytest.approx(expected, abs=1e-12)
    w = basis.default_parameters()
    np.testing.assert_array_equal(w["beta"], basis.evaluate(Piecewise(5, 2, 7, 1)))
    np.testing.assert_array_equal(w["side"], basis.evaluate(Piecewise(-1, 1)))


def test_curves_outside_the_mesh_still_name_its_regions(cells):
    curves = [Circle((0, 0), 0.5), Circle((0, 0), 3), Circle((0, 0), 5), Circle((2, 0), 0.1)]
    basis = basis_of(8, 2, curves, [(1, 2), (2, 3), (3, 4), (9, 2)], intorder=14)
    assert areas(basis, 5) == pytest.approx([np.pi / 4, 4 - np.pi / 4, 0, 0, 0], abs=1e-12)


def test_layers_one_cell_thick(cells):
    lines = [Line((0, y), (-1, 0)) for y in (0, 0.25, 0.4, 0.6)]
    basis = basis_of(8, 1, lines, [(1, 2), (2, 3), (3, 4), (4, 5)])
    assert areas(basis, 5) == pytest.approx([2, 0.5, 0.3, 0.4, 0.8], abs=1e-13)


@pytest.mark.parametrize(
    ("curves", "beta"),
    [
        ([Circle((0, 0), 0.3), Circle((0, 0), 0.7)], (10, 1)),
        ([Circle((-0.5, 0), 0.3), Circle((0.5, 0), 0.3)], [(10, 1), (10, 2)]),
        ([Line((0, 0), (1, 0)), Line((0, 0.3), (1, 0))], (10, 1)),
    ],
)
def test_contradicting_pairs_are_refused(cells, curves, beta):
    with pytest.raises(ValueError, match="contradict"):
        basis_of(16, 1, curves, beta)


def peanut(t):
    return np.array([0.9 * np.cos(t), 0.12 + np.sin(t) * (0.03 + 0.9 * np.cos(t) ** 2)])


@pytest.mark.parametrize(
    ("n", "curves", "cause"),
    [
        (4, Circle((0, 0), 3**-0.5), "normals meet"),
        (8, Ellipse((0, 0), (0.8, 0.25), 0.3), "normals meet"),
        (8, star(depth=0.15), "normals meet"),
        (4, Circle((0.25, 0.25), 0.1), "fits inside"),
        (4, Circle((0.25, 0.25), 0.25), "too coarse"),
        (8, [Circle((-0.35, 0.1), 0.45), Circle((0.57, 0.1), 0.42)], "two curves"),
        (8, [Line((0, 0.1), (1, 0.01)), Line((0, 0.2), (-1, 0))], "two curves"),
        (8, ParametricCurve(lambda t: (0.125 + t / 20, t**2 - 3), (-3, 3)), "separate stretches"),
        (8, ParametricCurve(peanut, (0, 2 * np.pi)), "too coarse"),
    ],
)
def test_too_coarse_meshes_suggest_a_size_that_works(cells, n, curves, cause):
    # Halving the cells can change the cause, or cure it; on a mesh of half as many it cannot.
    mesh, cause = (shaped(n // 2), "too coarse") if cells == "triangles" else (square(n), cause)
    with pytest.raises(MeshTooCoarseError, match=cause) as caught:
        basis_of(mesh, 2, curves)
    error = pickle.loads(pickle.dumps(caught.value))
    assert len(error.cells) and error.cells.max() < mesh.nelements
    for more in (0, 1, 2):
        basis = basis_of(int(np.ceil(2 / error.suggested_size)) + more, 1, curves)
        assert basis.dx.sum() == pytest.approx(4, abs=1e-7)


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        ([Circle((-0.2, 0), 0.5), Circle((0.2, 0), 0.5)], "cross or touch"),
        ([Circle((-0.37, 0.03), 0.4), Circle((0.43, 0.03), 0.4)], "cross or touch"),
        ([Circle((0, 0), 0.5)] * 2, "cross or touch"),
        ([Line((0, 0), (1, 0)), Line((0, 0), (0, 1))], "cross or touch"),
        ([Line((0, 0), (1, 1)), Line((0, 0), (1, -1))], "cross or touch"),
        (
            ParametricCurve(lambda t: (t, 0.1), (-2, 0.3)),
            r"ends inside the domain, at \(0.3, 0.1\)",
        ),
        (ParametricCurve(lambda t: (t, 0), (-2, 0)), "ends inside"),
    ],
)
def test_curves_that_no_mesh_resolves(cells, curves, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        basis_of(16, 1, curves)
    assert not isinstance(caught.value, MeshTooCoarseError)


def test_a_curve_from_a_hole_to_the_boundary_is_refused(cells):
    mesh = square(8).remove_elements(lambda x: np.abs(x).max(axis=0) < 0.25)
    with pytest.raises(ValueError, match="does not divide"):
        basis_of(mesh, 1, ParametricCurve(lambda t: (t, 0.1), (0, 1)))


def test_a_non_convex_cell_is_refused():
    mesh = square(4)
    mesh.p[:, 12] = 0.4, 0.4
    with pytest.raises(ValueError, match="not strictly convex"):
        basis_of(mesh, 1, Line((0, 0.8), (1, 0)))
