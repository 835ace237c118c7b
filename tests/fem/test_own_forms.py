"""Own forms on the paper's basis: voids, hidden films, moving borders and natural slips."""

import pickle

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import eigsh
from skfem.autodiff import NonlinearForm
from skfem.helpers import ddot, dot, grad

import skfem_gcife as gc
from skfem_gcife import Circle, GCIFEInterfaceBasis, GCIFEInteriorFacetBasis, PieceBasis, Regions

from problems import PLATE, basis_of, shaped, square
from problems.forms import held_load, penalty_matrix

MASS = skfem.BilinearForm(lambda u, v, w: w.rho * u * v)
WIRE = Regions({"coat": Circle((0, 0), 3), "core": Circle((0, 0), 2)}, "air")
IN_WIRE = {"core": 101, "coat": 11, "air": 0}
# The temperature at the centre of that wire, by the closed form of scikit-fem's example 17.
CENTRE = 5 * 4 / (4 * 101) + 5 * 4 / (2 * 11) * np.log(1.5) + 5 * 4 / (2 * 7 * 3)


def sides_of(basis):
    return [GCIFEInteriorFacetBasis(basis.mesh, basis.elem, side=i) for i in (0, 1)]


def heated_core(basis):
    return skfem.LinearForm(lambda v, w: 5 * v * (w.region == 1)).assemble(basis)


@pytest.mark.usefixtures("cells")
def test_cells_in_a_void_warn_and_have_empty_rows():
    basis = basis_of(square(16, -3.3, 3.3), 3, WIRE, IN_WIRE)
    cooling = skfem.BilinearForm(lambda u, v, w: 7 * u * v * (np.hypot(*w.x) > 2.5))
    with pytest.warns(UserWarning, match="wholly in a void.*PieceBasis"):
        A = penalty_matrix(basis, sides_of(basis))
    A = A + cooling.assemble(GCIFEInterfaceBasis(basis.mesh, basis.elem))
    with pytest.raises(ValueError, match="rows are empty"):
        skfem.solve(A, heated_core(basis), solver=basis.solver())
    idle = np.flatnonzero(abs(A).sum(axis=1) == 0)
    x = skfem.solve(*skfem.condense(A, heated_core(basis), D=idle))
    assert basis.interpolator(x)((0, 0)) == pytest.approx(CENTRE, rel=1e-3)


@pytest.mark.usefixtures("cells")
def test_the_wire_on_pieces():
    basis = PieceBasis(shaped(square(8, -3.3, 3.3)), WIRE, 4, IN_WIRE)
    cooling = skfem.BilinearForm(lambda u, v, w: 7 * u * v).assemble(basis.boundary("air"))
    x = skfem.solve(penalty_matrix(basis, basis.sides()) + cooling, heated_core(basis))
    assert basis.interpolator(x)((0, 0)) == pytest.approx(CENTRE, rel=1e-6)


@pytest.mark.parametrize("rho", [1, (0, 1)])
def test_a_void_has_no_mass(rho):
    basis = basis_of(8, 3, Circle((0, 0), 0.53), (0, 1), rho=rho, conditions="transient")
    with pytest.warns(UserWarning, match="wholly in a void"):
        M = MASS.assemble(basis)
    used = np.flatnonzero(M.diagonal())
    A = gc.diffusion_matrix(basis)
    lowest = eigsh(A[used][:, used], 1, M[used][:, used], sigma=0)[0]
    assert lowest == pytest.approx(10.4241, abs=1e-4)


def test_a_hidden_film_warns_and_pieces_see_it():
    regions = Regions({"coat": Circle((0, 0), 0.501), "core": Circle((0, 0), 0.5)}, "resin")
    beta = {"coat": 1e-3, "core": 50, "resin": 1}
    solution = gc.solve_adaptive(square(8), regions, beta, dirichlet=PLATE)
    for assemble in (MASS.assemble, gc.diffusion_matrix):
        with pytest.warns(UserWarning, match="hide a material.*PieceBasis"):
            assemble(solution.basis)
    basis = PieceBasis(solution, regions, 3, beta)
    left, right = (basis.boundary(name) for name in PLATE)
    x = skfem.solve(penalty_matrix(basis, basis.sides(), [left, right]), held_load(right, 1.0))
    flux = skfem.Functional(lambda w: dot(grad(w.u), w.n) - w.penalty * (w.u - 1))
    assert flux.assemble(right, u=right.interpolate(x)) == pytest.approx(0.8753, abs=1e-4)


def test_autodiff_works_on_every_basis():
    basis = basis_of(8, 1, Circle((0, 0), 0.6))
    pieces = PieceBasis(basis.mesh, Circle((0, 0), 0.6), 1, (10, 1))
    ours = [
        basis,
        basis.boundary(),
        sides_of(basis)[1],
        GCIFEInterfaceBasis(basis.mesh, basis.elem),
    ]
    for each in (*ours, pieces, pieces.boundary(), pieces.sides()[1]):
        jacobian, _ = NonlinearForm(lambda u, v, w: w.beta * u * v).assemble(each)
        expected = skfem.BilinearForm(lambda u, v, w: w.beta * u * v).assemble(each)
        assert abs(jacobian - expected).max() < 1e-12 * abs(expected).max()


def test_a_field_follows_a_void_that_moves():
    def exact(x):
        return x[0] * (1 + 0.16 / (x**2).sum(axis=0))

    first, moved = (basis_of(16, 3, Circle((c, 0), 0.4), (0, 1)) for c in (0, 0.01))
    old = gc.solve_diffusion(first, dirichlet=exact)
    uncovered = np.array([-0.395, 0])
    expected = pytest.approx(exact(uncovered), abs=2e-4)
    assert np.isnan(old(uncovered)) and old(uncovered, 1, extend=True) == expected
    for basis in (moved, PieceBasis(moved.mesh, Circle((0.01, 0), 0.4), 4, (0, 1))):
        assert basis.interpolator(basis.project(old))(uncovered) == expected
    later = gc.solve_heat(
        square(8), Circle((0.01, 0), 0.4), (0, 1), 1, initial=old, times=[1e-3], dirichlet=exact
    )
    assert later[0]((-0.8, 0)) == pytest.approx(-1, abs=1e-3)
    with pytest.raises(ValueError, match="too deep"):
        old((0, 0), 1, extend=True)


def test_a_solution_from_a_worker_serves_on_an_equal_basis():
    basis = basis_of(8, 2, Circle((0, 0), 0.5))
    solution = gc.solve_diffusion(basis, 1)
    back = pickle.loads(pickle.dumps(solution))
    curve = GCIFEInterfaceBasis(basis.mesh, basis.elem)
    assert np.allclose(back.interpolate(curve), solution.interpolate(curve))
    with pytest.raises(NotImplementedError, match="use evaluate"):
        curve.project(back)


def test_natural_slips_get_messages_in_the_users_terms():
    basis = basis_of(8, 2, Circle((0, 0), 0.6))
    with pytest.raises(TypeError, match=r"interpolator\(x\)"):
        gc.Solution(basis, basis.zeros())
    with pytest.raises(TypeError, match="not a form"):
        gc.solve_diffusion(basis, skfem.LinearForm(lambda v, w: v))
    with pytest.raises(AttributeError, match="no second derivatives"):
        skfem.BilinearForm(lambda u, v, w: ddot(u.hess, v.hess)).assemble(basis)


def test_the_curvature_of_an_ellipse():
    ellipse = gc.Ellipse((0, 0), (0.7, 0.5))
    assert ellipse.curvature([0, np.pi / 2]) == pytest.approx([0.7 / 0.25, 0.5 / 0.49])
    assert ellipse.normal(0) == pytest.approx([1, 0])
    assert ellipse.flipped().curvature(0) == pytest.approx(-0.7 / 0.25)
    basis = basis_of(16, 3, ellipse)
    border = GCIFEInterfaceBasis(basis.mesh, basis.elem)
    assert skfem.Functional(lambda w: w.curvature).assemble(border) == pytest.approx(2 * np.pi)


def test_a_level_set_may_be_an_array():
    x, y = np.meshgrid(np.linspace(-1, 2, 91), np.linspace(-1, 1, 41), indexing="ij")
    (curve,) = gc.level_set_curves((x - 0.7) ** 2 + 4 * y**2 - 1, ((-1, 2), (-1, 1)))
    a, b = curve(np.linspace(*curve.domain, 200))
    assert np.abs((a - 0.7) ** 2 + 4 * b**2 - 1).max() < 1e-5
