import pickle

import numpy as np
import pytest
import skfem
from skfem.models import laplace

from skfem_gcife import Circle, Ellipse, Line, MeshTooCoarseError, refine, resolve

from problems import basis_of, delaunay, graded, l_shaped, shaped, square, star, unstructured


def odd_ring():
    """Seven cells round a hole, whose vertices no chessboard can colour."""
    t, k = np.arange(7) * 2 * np.pi / 7, np.arange(7)
    p = np.hstack([r * np.array([np.cos(t), np.sin(t)]) for r in (0.5, 1)])
    return skfem.MeshQuad(p, np.array([k, k + 7, (k + 1) % 7 + 7, (k + 1) % 7]))


def measures(mesh):
    """Return the cells' areas, the worst sine of an angle and ratio of sides, and the perimeter."""
    z = (mesh.p[0] + 1j * mesh.p[1])[mesh.t]
    sides = np.roll(z, -1, axis=0) - z
    turns = np.abs((sides * np.roll(sides, 1, axis=0).conj()).imag) / np.abs(
        sides * np.roll(sides, 1, axis=0)
    )
    areas = np.abs(((z - z[0]).conj() * sides).imag.sum(axis=0)) / 2
    return (
        areas,
        turns.min(),
        (np.abs(sides).min(0) / np.abs(sides).max(0)).min(),
        length(mesh, mesh.boundary_facets()),
    )


def length(mesh, edges):
    return np.hypot(*np.diff(mesh.p[:, mesh.facets[:, edges]], axis=1)[:, 0]).sum()


@pytest.mark.parametrize(
    "first", [square(5), graded(6), unstructured(3), l_shaped(4), odd_ring(), delaunay(4)], ids=str
)
def test_refining_again_and_again(first):
    first = first.with_subdomains({"west": lambda x: x[0] < 0}).with_boundaries(
        {"low": lambda x: x[1] < -0.3}
    )
    areas, angle, aspect, perimeter = measures(first)
    mesh, rng, target = (
        first,
        np.random.default_rng(0),
        first.p[:, first.t[:, 3]] @ np.eye(len(first.t))[0] * 0.3,
    )
    target = target + 0.7 * first.p[:, first.t[:, 3]].mean(axis=1)
    for _ in range(22):
        nearest = np.hypot(*(mesh.p[:, mesh.t].mean(axis=1) - target[:, None])).argmin()
        mesh = pickle.loads(pickle.dumps(refine(mesh, [nearest, rng.integers(mesh.nelements)])))
    new_areas, new_angle, new_aspect, new_perimeter = measures(mesh)
    assert (
        type(mesh) is type(first) and mesh.nelements < 2500 and new_areas.min() < 1e-9 * areas.min()
    )
    # A hanging node would add to the boundary.
    assert (new_areas.sum(), new_perimeter) == pytest.approx((areas.sum(), perimeter))
    assert new_angle > angle / 5 and new_aspect > aspect / 4
    assert new_areas[mesh.subdomains["west"]].sum() == pytest.approx(
        areas[first.subdomains["west"]].sum()
    )
    assert length(mesh, mesh.boundaries["low"]) == pytest.approx(
        length(first, first.boundaries["low"])
    )

    stock = skfem.Basis(mesh, skfem.ElementQuad2() if len(mesh.t) == 4 else skfem.ElementTriP2())
    exact = stock.doflocs[0] ** 2 - stock.doflocs[1] ** 2
    solved = skfem.solve(
        *skfem.condense(laplace.assemble(stock), x=exact.copy(), D=stock.get_dofs())
    )
    np.testing.assert_allclose(solved, exact, atol=1e-8)


@pytest.mark.usefixtures("cells")
def test_oriented_boundaries_keep_their_sides():
    mesh = shaped(4)
    mesh = mesh.with_boundaries({"loop": mesh.facets_around(lambda x: np.abs(x).max(axis=0) < 0.5)})
    mesh = refine(refine(mesh, lambda x: x[0] > 0), lambda x: x[1] > 0.2)
    loop = skfem.FacetBasis(mesh, mesh.elem(), facets="loop")
    assert skfem.Functional(lambda w: (w.x * w.n).sum(axis=0)).assemble(loop) == pytest.approx(2)


def test_no_cell_and_bad_cells():
    np.testing.assert_array_equal(refine(square(3), []).t, square(3).t)
    with pytest.raises(ValueError, match="indices from 0 to 8"):
        refine(square(3), [9])


@pytest.mark.usefixtures("cells")
@pytest.mark.parametrize(
    ("interface", "area"),
    [
        (Ellipse((0, 0), (0.8, 0.04), 0.3), 0.032 * np.pi),
        (star(depth=0.2), np.pi * (0.55**2 + 0.02)),
        ([Circle((0.384, 0.114), 0.4), Circle((-0.384, -0.114), 0.4)], 0.32 * np.pi),
        ([Line((0, 0.1), (1, 0.01)), Line((0, 0.09), (-1, -0.01))], 3.98),
        (Circle((0.1, 0.1), 1e-5), 1e-10 * np.pi),
    ],
)
def test_resolve_gives_a_small_mesh_that_is_accepted(interface, area):
    with pytest.raises(MeshTooCoarseError, match=r"resolve\(mesh, interface\)"):
        basis_of(8, 2, interface)
    mesh = resolve(shaped(8), interface)
    assert mesh.nelements < 4000 and resolve(mesh, interface) is mesh
    inside = skfem.Functional(lambda w: w.side < 0).assemble(basis_of(mesh, 3, interface))
    assert inside == pytest.approx(area, rel=1e-9)


def test_resolve_refuses_curves_that_cross():
    with pytest.raises(ValueError, match=r"cross or touch.*Regions"):
        resolve(square(8), [Circle((-0.2, 0), 0.5), Circle((0.2, 0), 0.5)])
