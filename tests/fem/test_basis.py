import pickle

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    ElementTriGCIFE,
    GCIFEBasis,
    GCIFEFacetBasis,
    GCIFEInterfaceBasis,
    GCIFEInteriorFacetBasis,
    Line,
    Piecewise,
    SplineCurve,
    diffusion_matrix,
    solve_diffusion,
)
from skfem_gcife.base import memory

from problems import basis_of, circle_problem, graded, l_shaped, square, star, unstructured

DISC = Circle((0.02, 0.03), 0.6)
MASS = skfem.BilinearForm(lambda u, v, w: u * v)
ONE = skfem.Functional(lambda w: 1.0 + 0 * w.h)


def smooth(x):
    return np.sin(x[0] + 2 * x[1])


@pytest.fixture
def basis(cells):
    return basis_of(unstructured(5), 3, DISC)


def test_stock_forms_give_the_projection(cells, basis):
    exact = circle_problem().exact
    load = skfem.LinearForm(lambda v, w: w.f * v).assemble(basis, f=basis.evaluate(exact))
    x = basis.project(exact)
    np.testing.assert_allclose(skfem.solve(MASS.assemble(basis), load), x, atol=1e-13)
    np.testing.assert_allclose(basis.project(basis.interpolate(x)), x, atol=1e-13)
    np.testing.assert_allclose(basis.project(basis.interpolator(x)), x, atol=1e-11)


def test_interpolate_interpolator_and_probes_agree(basis):
    x = np.random.default_rng(0).normal(size=basis.N)
    u, points = basis.interpolate(x), np.asarray(basis.global_coordinates())
    np.testing.assert_allclose(basis.interpolator(x)(points), u, atol=1e-8)
    np.testing.assert_allclose(basis.interpolator(x, gradient=True)(points), u.grad, atol=1e-5)
    np.testing.assert_allclose(basis.probes(points.reshape(2, -1)) @ x, np.ravel(u), atol=1e-8)
    stiffness = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v))).assemble(basis)
    energy = skfem.Functional(lambda w: dot(grad(w.u), grad(w.u))).assemble(basis, u=x)
    assert x @ stiffness @ x == pytest.approx(energy)


@pytest.mark.parametrize("mesh", [graded(20), l_shaped(8), unstructured(4)])
def test_points_on_vertices_are_found(cells, mesh):
    basis = basis_of(mesh, 1, Line((0, 0.1), (1, 0.3)), (1, 1))
    values = basis.interpolator(basis.project(lambda x: x[0] - 2 * x[1]))(mesh.p)
    np.testing.assert_allclose(values, mesh.p[0] - 2 * mesh.p[1], atol=1e-12)


def test_refinterp_follows_the_interface(basis):
    kinked = Piecewise(
        *(lambda x, b=b: (np.hypot(x[0] - 0.02, x[1] - 0.03) ** 2 - 0.36) / b for b in (10, 1))
    )
    mesh, values = basis.refinterp(basis.project(kinked), nrefs=2)
    r = np.hypot(mesh.p[0] - 0.02, mesh.p[1] - 0.03) - 0.6
    assert ((r[mesh.t].min(axis=0) > -1e-12) | (r[mesh.t].max(axis=0) < 1e-12)).all()
    assert np.abs(values - np.where(r < 0, *(f(mesh.p) for f in kinked.parts))).max() < 1e-12


def test_each_half_is_evaluated_on_its_own_side_only(basis):
    def depth(x):
        return 0.6 - np.hypot(x[0] - 0.02, x[1] - 0.03)

    roots = Piecewise(lambda x: np.sqrt(depth(x)), lambda x: np.sqrt(-depth(x)))
    assert basis.error(basis.project(roots), roots) < 0.05
    assert solve_diffusion(basis, roots).flux() < 0


def test_complex_data_projects(basis):
    x = basis.project(Piecewise(2j, smooth))
    np.testing.assert_allclose(
        x, basis.project(Piecewise(0, smooth)) + 2j * basis.project(Piecewise(1, 0)), atol=1e-13
    )
    assert basis.project(smooth, dtype=np.complex128).dtype == complex
    assert basis.error(1j * basis.project(1.0), 0) == pytest.approx(2)


def test_broken_h1_error(basis):
    assert basis.error(basis.zeros(), lambda x: x[0], gradient=(1, 0)) == pytest.approx(
        (4 / 3 + 4) ** 0.5
    )


def test_per_cell_sums(basis):
    np.testing.assert_allclose(
        basis.per_cell(ONE.elemental(basis)),
        skfem.Functional(lambda w: 1.0 + 0 * w.h).elemental(
            skfem.Basis(basis.mesh, basis.mesh.elem())
        ),
    )
    mass = basis.per_cell(MASS.elemental(basis))
    assert mass.tolocal().shape == (basis.mesh.nelements, basis.Nbfun, basis.Nbfun)
    assert np.abs(mass.inverse().tocsr() @ MASS.assemble(basis) - np.eye(basis.N)).max() < 1e-12


def test_subsets(basis):
    cells = basis.mesh.elements_satisfying(lambda x: x[0] > 0.2)
    whole = basis.project(smooth).reshape(-1, basis.Nbfun)
    for part in (
        basis.with_elements(cells),
        GCIFEBasis(basis.mesh, basis.elem, elements=lambda x: x[0] > 0.2),
    ):
        assert set(part.tind) == set(cells)
        x = part.project(smooth).reshape(-1, basis.Nbfun)
        np.testing.assert_allclose(x[cells], whole[cells], atol=1e-14)
        assert not np.delete(x, cells, axis=0).any()
    assert ONE.assemble(basis.with_elements([])) == 0


def test_rebuilt_bases_keep_the_rows(cells, basis):
    quadratic = skfem.ElementTriP2 if cells == "triangles" else skfem.ElementQuad2
    x = basis.project(smooth)
    for element in (quadratic(), type(basis.elem)(2, Circle((0.02, 0.03), 0.6), (1, 1))):
        other = basis.with_element(element)
        np.testing.assert_array_equal(other.dx, basis.dx)
        y = skfem.solve(MASS.assemble(other), MASS.assemble(basis, other) @ x)
        assert other.interpolator(y)(np.array([[0.6], [0.1]])) == pytest.approx(
            np.sin(0.8), abs=0.02
        )
    vector = basis.with_element(skfem.ElementVector(basis.mesh.elem()))
    assert [b.nelems for b in vector.split_bases() + basis.split_bases()] == [basis.nelems] * 3
    with pytest.raises(ValueError, match="same interface"):
        basis.with_element(type(basis.elem)(2, Circle((0, 0), 0.5), (1, 1)))


def test_one_element_serves_many_meshes():
    element, mesh = ElementQuadGCIFE(2, DISC, (10, 1)), square(8)
    kept = [GCIFEBasis(mesh, element), GCIFEBasis(square(12), element)]
    kept.append(GCIFEBasis(mesh, element))
    mesh.p[:] *= 0.9
    for basis in (GCIFEBasis(mesh, element), kept[1]):
        np.testing.assert_array_equal(
            basis.project(smooth), basis_of(basis.mesh, 2, DISC).project(smooth)
        )


def test_functions_do_not_depend_on_intorder(cells):
    coarse, fine = (basis_of(8, 3, DISC, intorder=k) for k in (1, 20))
    np.testing.assert_allclose(coarse.project(smooth), fine.project(smooth), atol=1e-5)


def test_bases_pickle(cells):
    basis = basis_of(20, 2, star())
    for b in (
        basis,
        basis.boundary(),
        GCIFEInteriorFacetBasis(basis.mesh, basis.elem),
        GCIFEInterfaceBasis(basis.mesh, basis.elem),
    ):
        M = MASS.assemble(b)
        assert (MASS.assemble(pickle.loads(pickle.dumps(b))) != M).nnz == 0


def test_facet_bases_split_edges_at_the_interface(cells):
    basis = basis_of(unstructured(5), 2, Circle((1, 0.1), 0.6))
    boundary = basis.boundary()
    assert skfem.Functional(lambda w: w.beta).assemble(boundary) == pytest.approx(8 + 9 * 1.2)
    assert skfem.Functional(lambda w: dot(w.x, w.n)).assemble(boundary) == pytest.approx(8)
    assert ONE.assemble(basis.boundary("right")) == pytest.approx(2)
    ours = GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=1)
    stock = skfem.InteriorFacetBasis(basis.mesh, basis.mesh.elem(), side=1)
    form = skfem.Functional(lambda w: w.h * (w.n[0] + 2 * w.n[1]) * w.x[0] ** 2)
    assert form.assemble(ours) == pytest.approx(form.assemble(stock))
    assert MASS.assemble(ours.with_element(basis.mesh.elem())).data.sum() == pytest.approx(
        ONE.assemble(stock)
    )


def test_oriented_facets():
    mesh = square(8)
    around = mesh.facets_around(mesh.elements_satisfying(lambda x: np.abs(x).max(axis=0) < 0.5))
    basis = GCIFEFacetBasis(mesh, ElementQuadGCIFE(2, DISC, (10, 1)), facets=around)
    assert skfem.Functional(lambda w: dot(w.x, w.n)).assemble(basis) == pytest.approx(2)


@pytest.mark.parametrize(
    ("curve", "length", "moment"),
    [
        (Circle((0, 0), 0.5), np.pi, np.pi / 2),
        (Line((0, 0.25), (1, 0)), 2, -0.5),
        (Line((0, 0.3), (-1, 0)), 2, 0.6),
    ],
)
def test_interface_basis(curve, length, moment):
    element = ElementQuadGCIFE(2, curve, (10, 1))
    minus, plus = (GCIFEInterfaceBasis(square(8), element, side=side) for side in (-1, 1))
    for basis, beta in ((minus, 10), (plus, 1)):
        assert skfem.Functional(lambda w: w.beta).assemble(basis) == pytest.approx(beta * length)
        assert skfem.Functional(lambda w: dot(w.x, w.n)).assemble(basis) == pytest.approx(moment)
    one = GCIFEBasis(square(8), element).project(1.0)
    mixed = skfem.BilinearForm(lambda u0, u1, v0, v1, w: u0 * v1).assemble(minus @ plus)
    assert one @ mixed @ one == pytest.approx(length)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        *(
            (lambda b, m=m: ElementQuadGCIFE(m, DISC, (1, 1)), "degree")
            for m in (0, 11, 2.5, True, "2")
        ),
        *(
            (lambda b, v=v: ElementQuadGCIFE(2, DISC, v), "beta")
            for v in (
                (1, -1),
                (np.inf, 1),
                (np.nan, 1),
                (1j, -1j),
                -1.0,
                (1, 2, 3),
                [(1, 2)] * 2,
            )
        ),
        (lambda b: ElementQuadGCIFE(2, DISC, (1, 1), rho=(0, 1)), "rho"),
        (lambda b: ElementQuadGCIFE(2, [], (1, 1)), "no curve"),
        (lambda b: ElementQuadGCIFE(2, smooth, (1, 1)), "level_set_curves"),
        (lambda b: ElementQuadGCIFE(2, DISC, (1, 1), construction="x"), "'general', 'special'"),
        (
            lambda b: ElementQuadGCIFE(
                2, DISC, (1, 1), construction="special", conditions="transient"
            ),
            "special",
        ),
        (
            lambda b: GCIFEBasis(skfem.MeshTri(), ElementQuadGCIFE(2, DISC, (1, 1))),
            "ElementTriGCIFE",
        ),
        (
            lambda b: GCIFEBasis(skfem.MeshQuad(), ElementTriGCIFE(2, DISC, (1, 1))),
            "ElementQuadGCIFE",
        ),
        (lambda b: GCIFEBasis(skfem.MeshQuad2(), b.elem), "straight edges"),
        (lambda b: GCIFEBasis(b.mesh, skfem.ElementQuad1()), "ElementQuadGCIFE"),
        (lambda b: skfem.Basis(b.mesh, b.elem), "GCIFEBasis"),
        (lambda b: skfem.FacetBasis(b.mesh, b.elem), "GCIFEFacetBasis"),
        (lambda b: b.project(lambda x: x), "shape"),
        (lambda b: b.project(lambda x: x[0][0]), "shape"),
        (lambda b: b.project(lambda x, y: x + y), "points x alone"),
        (lambda b: b.project(lambda x: len(x.size)), "has no len"),  # the user's own error
        (lambda b: b.plot(solve_diffusion(b)), "Solution has its own"),
        (lambda b: SplineCurve("grain.csv"), "read_outline"),
        (lambda b: b.project(lambda x: None), "returns numbers"),
        (lambda b: b.project(np.ones(3)), "shape"),
        (lambda b: b.project(Piecewise(np.nan, 1)), "NaN"),
        (lambda b: b.project(Piecewise(1, 2, 3)), "3 parts"),
        (lambda b: b.error(np.ones(3), 0), "shape"),
        (lambda b: b.error(b.zeros() * np.nan, 0), "NaN"),
        (lambda b: b.error(b.zeros(), 0, gradient=smooth), "shape"),
        (lambda b: b.error(b.zeros(), 0, elements=[-1]), "indices"),
        (lambda b: b.interpolator(b.zeros())((1.001, 0)), r"\(1.001, 0\) is outside the mesh"),
        (lambda b: b.probes(np.zeros((3, 2))), "Transpose"),
        (lambda b: b.coefficients(np.setdiff1d(range(9), b.cut_cells)[0]), "not cut"),
        (lambda b: GCIFEFacetBasis(b.mesh, b.elem, side=1), "side=0"),
    ],
)
def test_bad_input_names_its_cause(basis, action, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        action(basis)


def test_boundary_dofs_warn(basis):
    with pytest.warns(UserWarning, match="weakly"):
        basis.get_dofs()


def test_work_that_cannot_fit_is_refused(cells, monkeypatch):
    basis = basis_of(64, 4, DISC)
    assert memory.memory_limit() > 1e8
    monkeypatch.setattr(memory, "memory_limit", lambda: 1e7)
    for work in (MASS.assemble, solve_diffusion, diffusion_matrix):
        with pytest.raises(MemoryError, match=r"needs about [\d.]+ GB"):
            work(basis)


def test_h_on_triangles_is_scikit_fems():
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, 9)] * 2)
    ours = GCIFEBasis(mesh, ElementTriGCIFE(1, Circle((0, 0), 0.6), (1, 1)))
    theirs = skfem.Basis(mesh, skfem.ElementTriP1()).mesh_parameters()
    assert np.array(ours.mesh_parameters()) == pytest.approx(np.array(theirs).mean())
