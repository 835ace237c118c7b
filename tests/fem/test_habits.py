"""Habits from scikit-fem on which a wrong number could be given with no warning."""

import pickle

import numpy as np
import pytest
import skfem
from skfem.helpers import dot
from skfem.visuals import matplotlib as visuals

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    GCIFEFacetBasis,
    GCIFEInterfaceBasis,
    GCIFEInteriorFacetBasis,
    Line,
    solve_diffusion,
)

from problems import X, Y, basis_of, element_of, manufactured, shaped, square

DISC = Circle((0.013, 0.021), 0.5)
MASS = skfem.BilinearForm(lambda u, v, w: u * v)
BOTH = pytest.mark.usefixtures("cells")


@BOTH
@pytest.mark.parametrize("finer", [4, 8])
def test_unmerged_vertices_and_hanging_nodes_warn_unless_named(finer):
    left, right = (
        skfem.MeshQuad.init_tensor(np.linspace(x, x + 1, 5), np.linspace(-1, 1, n + 1))
        for x, n in ((-1, 4), (0, finer))
    )
    mesh = shaped(
        skfem.MeshQuad(np.hstack([left.p, right.p]), np.hstack([left.t, right.t + left.nvertices]))
    )
    with pytest.warns(UserWarning, match=r"at \(0, .*remove_duplicate_nodes"):
        basis_of(mesh, 1, Line((0, 0.1), (1, 0)))
    basis_of(mesh.with_boundaries({"slit": lambda x: x[0] == 0}), 1, Line((0, 0.1), (1, 0)))


def test_a_periodic_mesh_is_called_by_its_name():
    mesh = skfem.MeshQuad1DG.init_tensor(*[np.linspace(-1, 1, 9)] * 2, periodic=[0])
    with pytest.raises(ValueError, match=r"periodic mesh.*periodic="):
        basis_of(mesh, 1, DISC)


def test_a_beta_that_changes():
    state, mesh = {"k": 10.0}, square(8)
    element = ElementQuadGCIFE(2, DISC, (lambda x: state["k"] + 0 * x[0], 1))
    first = GCIFEBasis(mesh, element)
    state["k"] = 0.1
    again, fresh = (
        solve_diffusion(b, 1)((0, 0))
        for b in (GCIFEBasis(mesh, element), basis_of(8, 2, DISC, (0.1, 1)))
    )
    assert again == pytest.approx(fresh)
    for stale in (lambda: solve_diffusion(first, 1), lambda: MASS.assemble(first)):
        with pytest.raises(ValueError, match="Make a new GCIFEBasis"):
            stale()


@BOTH
def test_beta_from_an_earlier_solution_keeps_the_order():
    line, errors = Line((0, 0.1), (1, 0.4)), []
    problem = manufactured(line, (10 + X * Y + X**2, 2 + Y))
    for n in (8, 16):
        plain = basis_of(n, 3, line, (1, 1))
        beta = [plain.interpolator(plain.project(half)) for half in problem.beta]
        errors.append(
            solve_diffusion(basis_of(n, 3, line, beta), **problem.data).error(problem.exact)
        )
    assert errors[0] > 12 * errors[1]


def test_a_field_of_another_basis_is_refused_and_can_be_carried_over():
    old, new = basis_of(8, 2, DISC), basis_of(8, 2, Circle((0.021, 0.013), 0.5))
    x = old.project(lambda x: x[0] ** 2)
    assert old.dx.shape == new.dx.shape
    forms = (
        skfem.Functional(lambda w: w.u),
        skfem.Functional(lambda w: np.where(w.x[0] > 0, np.sin(w.u.grad[1]), 0)),
        skfem.LinearForm(lambda v, w: v * w.u**2),
        skfem.BilinearForm(lambda u, v, w: dot(w.u.grad, u.grad) * v),
    )
    for use in (new.project, *(lambda u, f=form: f.assemble(new, u=u) for form in forms)):
        with pytest.raises(ValueError, match=r"new\.project\(old\.interpolator\(x\)\)"):
            use(old.interpolate(x))
    carried = new.project(old.interpolator(x))
    assert new.error(carried, lambda x: x[0] ** 2) < 1.2 * old.error(x, lambda x: x[0] ** 2)


def test_cached_arrays_are_read_only():
    basis = basis_of(8, 2, DISC)
    for variant in (basis, basis.boundary(), GCIFEInterfaceBasis(basis.mesh, basis.elem)):
        values = [
            v
            for value in variant.default_parameters().values()
            for v in (value if isinstance(value, tuple) else [value])
        ]
        (function,) = variant.basis[0]
        assert not any(
            a.flags.writeable for a in (*values, variant.dx, variant.tind, function, function.grad)
        )


def test_a_companion_leaves_the_meshs_mapping_alone():
    basis = basis_of(8, 2, DISC)
    basis.with_element(skfem.ElementQuad2())
    assert not getattr(basis.mesh.mapping(), "_cache", None)


@BOTH
def test_a_higher_degree_gets_its_own_rule():
    low = basis_of(8, 1, DISC)
    high = element_of(low.mesh)(4, DISC, (10, 1))
    assert (
        abs(MASS.assemble(low.with_element(high)) - MASS.assemble(GCIFEBasis(low.mesh, high))).max()
        < 1e-12
    )


@BOTH
def test_per_cell_keeps_forms_across_edges():
    basis = basis_of(8, 2, DISC)
    sides = [GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=i) for i in (0, 1)]
    assert (
        abs(sides[0].per_cell(MASS.elemental(*sides)).tocsr() - MASS.assemble(*sides)).max() < 1e-12
    )


def test_nodal_habits_warn():
    basis = basis_of(8, 2, DISC)
    for habit in (basis.ones, lambda: basis.doflocs):
        with pytest.warns(UserWarning, match="project"):
            habit()
    assert len(basis.get_dofs(elements=[0, 1]).all()) == 18


def test_oriented_boundaries():
    mesh, element = square(8), ElementQuadGCIFE(2, DISC, (10, 1))
    flux = skfem.Functional(lambda w: (w.x * w.n).sum(axis=0))
    mesh = mesh.with_boundaries({"loop": mesh.facets_around(lambda x: np.abs(x).max(axis=0) < 0.5)})
    copy = pickle.loads(pickle.dumps(GCIFEBasis(mesh, element)))
    assert flux.assemble(copy.boundary("loop")) == pytest.approx(2)
    assert flux.assemble(
        GCIFEFacetBasis(mesh, element, facets=mesh.facets_around(lambda x: x[0] > 0.5))
    ) == pytest.approx(2)
    with pytest.raises(ValueError, match="lost their orientation"):
        GCIFEFacetBasis(pickle.loads(pickle.dumps(mesh)), element, facets="loop")
    with pytest.raises(ValueError, match="point inwards"):
        GCIFEFacetBasis(mesh, element, facets=mesh.facets_around(lambda x: x[0] > 0.5, flip=True))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda b: GCIFEBasis(b.mesh, skfem.ElementVector(b.elem)), "inside an ElementVector"),
        (lambda b: GCIFEBasis(b.mesh, skfem.ElementDG(b.elem)), "discontinuous already"),
        (lambda b: b.with_element(b.elem * skfem.ElementQuad1()), "inside an ElementComposite"),
        (lambda b: skfem.Basis(b.mesh, skfem.ElementVector(b.elem)), "not wrapped"),
        (lambda b: b.probes(np.zeros((3, 5))), r"points\[:2\]"),
        (lambda b: b.with_elements([]).save("u.vtu", u=b.zeros()), "no cell"),
        (
            lambda b: (
                GCIFEInterfaceBasis(b.mesh, b.elem).with_element(skfem.ElementQuad1()).project(1)
            ),
            "do not determine",
        ),
    ],
)
def test_scikit_fems_habits_say_why_not(action, cause):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=cause):
        action(basis_of(8, 2, DISC))


@BOTH
def test_scikit_fems_drawing_works():
    basis = basis_of(8, 2, DISC)
    x = basis.project(lambda x: x[0])
    assert visuals.draw(basis).lines and visuals.plot(basis, x).collections
    assert len(basis.plot(x, Nrefs=2).collections[0].get_array()) > len(
        basis.plot(x, Nrefs=1).collections[0].get_array()
    )
