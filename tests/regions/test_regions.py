import pickle

import numpy as np
import pytest
import shapely
import skfem
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

from skfem_gcife import (
    Arc,
    Circle,
    Ellipse,
    GCIFEInterfaceBasis,
    Line,
    Outline,
    ParametricCurve,
    Piecewise,
    Polygon,
    Regions,
    Segment,
    SplineCurve,
    ToleranceWarning,
    fit_outline,
    resolve,
    solve_adaptive,
    solve_diffusion,
)

from problems import PLATE, basis_of, kellogg, shaped, square
from problems.files import naca, read_with_vtk
from sweeps.keller import keller

BOTH = pytest.mark.usefixtures("cells")


def box(x0, x1, y0, y1):
    return Polygon([[x0, x1, x1, x0], [y0, y0, y1, y1]])


def unaligned():
    """No halving of these cells gives a line at a round number."""
    lines = (
        np.array([-1, -0.71, -0.37, -0.09, 0.23, 0.61, 1])
        + np.sin(np.linspace(0, np.pi, 7)).round(9) / 97
    )
    return shaped(skfem.MeshQuad.init_tensor(lines, -lines[::-1]).with_defaults())


LENS = 2 * np.pi / 3 - 3**0.5 / 2
HALF_DISC = Outline([Segment((1, 0), (-1, 0)), Arc((0, 0), 1, (0, np.pi))])


@pytest.mark.parametrize(
    ("shapes", "areas"),
    [
        ({"a": [Circle((0, 0), 1), Circle((1, 0), 1)]}, [2 * np.pi - LENS]),
        ({"a": Circle((0, 0), 1), "b": Circle((0.6, 0.8), 1)}, [np.pi - LENS, np.pi]),
        ({"a": Circle((0, 0), 1), "b": Circle((1.2, 1.6), 1)}, [np.pi, np.pi]),
        ({"a": Circle((0, 0), 1), "b": Circle((0.3, 0.4), 0.5)}, [0.75 * np.pi, np.pi / 4]),
        ({"a": Circle((0, 0), 1), "b": Ellipse((0, 0), (1, 1), 0.4)}, [0, np.pi]),
        ({"a": Circle((0, 0), 1), "b": HALF_DISC}, [np.pi / 2, np.pi / 2]),
        (
            {"a": Ellipse((0, 0), (2, 1)), "b": Ellipse((0, 0), (1, 2))},
            [2 * np.pi - 8 * np.arctan(0.5), 2 * np.pi],
        ),
        (
            {"a": box(0, 1, 0, 1), "b": box(1 + 1e-15, 2, 0.5, 3), "c": box(0, 0.5, 0, 0.5)},
            [0.75, 2.5, 0.25],
        ),
        (
            {
                "a": Line((0, 0.25), (1, 0)),
                "b": box(0, 1, 0, 1),
                "c": Circle((0.5, 0.5), 0.5).flipped(),
            },
            [0, np.pi / 4, 1 - np.pi / 4],
        ),
        (
            [("a", box(0, 2, 0, 2)), ("background", Circle((2, 2), 1)), ("a", Circle((2, 2), 0.5))],
            [4],
        ),
        ({"a": shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))}, [8]),
        (
            {"a": Polygon(np.array([[0, 0, 1, 1, 1, 0], [0, 0, 0, 0.5, 1, 0]])[:, ::-1] + 1e6)},
            [0.5],
        ),
    ],
)
def test_areas_against_closed_forms(shapes, areas):
    regions = pickle.loads(pickle.dumps(Regions(shapes)))
    computed = list(regions.areas().values())
    assert computed[:-1] == pytest.approx(areas, abs=1e-12)
    assert sum(computed) == pytest.approx(np.prod(np.diff(regions.bounds)), abs=1e-12)
    assert len(regions.plot().patches) == sum(area > 1e-9 for area in computed)


@BOTH
@pytest.mark.parametrize(("half", "flux"), [(0.5, (31 / 13) ** 0.5), (0.5**0.5, 2.433938864567)])
def test_squares_to_nine_digits(half, flux):
    solution = solve_adaptive(
        unaligned(), box(-half, half, -half, half), (10, 1), dirichlet=PLATE, tol=1e-5
    )
    assert solution.flux("right") == pytest.approx(flux, rel=1e-9)
    assert len(solution.basis.core_cells) >= 4


@BOTH
def test_the_chessboard_goes_as_deep_as_it_must():
    regions, depths = Regions({"black": [box(-1, 0, -1, 0), box(0, 1, 0, 1)]}), []
    for tol in (1e-1, 1e-3):
        solution = solve_adaptive(unaligned(), regions, (10, 1), dirichlet=PLATE, tol=tol)
        assert solution.flux("right") == pytest.approx(10**0.5, rel=tol**2)
        depths.append(np.abs(solution.basis.mesh.p).max(axis=0).min())
    assert depths[0] > 1e-6 > depths[1]


@BOTH
@pytest.mark.parametrize(("centre", "turn"), [(0j, 0), (0.03 + 0.017j, 0.4)])
def test_kelloggs_problem_warns_with_an_honest_estimate(centre, turn):
    problem = kellogg(centre, turn)
    assert problem.beta[0] == pytest.approx(161.4476387975881)
    with pytest.warns(ToleranceWarning, match="Round-off ran out"):
        solution = solve_adaptive(shaped(8), problem.interface, problem.beta, **problem.data)
    basis, slope = solution.basis, solution.interpolate().grad
    exact = [
        basis.evaluate(Piecewise(*(lambda x, g=g, i=i: g(x)[i] for g in problem.gradient.parts)))
        for i in (0, 1)
    ]
    rest = (
        basis.dx * basis.default_parameters()["beta"] * slope * (slope - 2 * np.array(exact))
    ).sum()
    assert 0.05 < np.sqrt(1 + rest / problem.energy) < solution.estimate()


def named_arrangements():
    rng, touch = np.random.default_rng(0), 0.4 * np.array([np.cos(0.3), np.sin(0.3)])
    grains = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(-1, 1, (50, 2)))).geoms
    t = np.arange(500) * 2 * np.pi / 500
    return {
        "overlapping discs": {0: [Circle(rng.uniform(-1, 1, 2), 0.13) for _ in range(50)]},
        "grains": dict(enumerate(grains)),
        "touching discs": {0: [Circle(touch, 0.4), Circle(-touch, 0.4)]},
        "wedge": {0: Polygon([[-0.6, 0.8, 0.8], [0.03, 0.03, 0.03 + 1.4 * np.tan(np.radians(5))]])},
        "layer that ends on another": {0: Line((0, 0.1), (1, 0.2)), 1: Line((0.2, 0), (-0.3, 1))},
        "500 vertices": {0: Polygon(0.6 * np.array([np.cos(t), 0.7 * np.sin(t)]))},
    }


@pytest.mark.parametrize("name", named_arrangements())
def test_kellers_identity(name):
    regions, rng = Regions(named_arrangements()[name]), np.random.default_rng(1)
    beta = {k: 1.0 if k == "background" else 10 ** rng.uniform(-0.3, 1) for k in regions.names}
    miss, warned = keller(square(7), regions, beta, 2e-2)
    assert miss < 1 and not warned


MIXED = Regions(
    {
        "glass": [Circle((-0.4, 0), 0.3), Circle((-0.1, 0), 0.3)],
        "steel": Polygon([[0.3, 0.8, 0.5], [-0.6, -0.5, 0.3]]),
    },
    background="resin",
)
BETA = {"resin": 0.2, "glass": 1.0, "steel": 50.0}


@BOTH
def test_stock_forms_on_a_resolved_mesh():
    with pytest.warns(UserWarning, match=r"resolve\(mesh, interface\)"):
        basis_of(unaligned(), 2, MIXED, BETA)
    basis = basis_of(
        resolve(unaligned(), MIXED), 3, MIXED, BETA, rho={"resin": 1, "glass": 2, "steel": 3}
    )
    glass, steel = 0.09 * (2 * np.pi - LENS), 0.215
    for k, area in enumerate((glass, steel, 4 - glass - steel)):
        assert skfem.Functional(lambda w, k=k: w.region == k).assemble(basis) == pytest.approx(
            area, abs=1e-9
        )
    assert len(basis.core_cells) >= 5 and not np.isin(basis.core_cells, basis.cut_cells).any()
    heated = solve_diffusion(basis, {"resin": 0, "glass": 1, "steel": 2})
    assert heated.flux() == pytest.approx(-glass - 2 * steel, abs=1e-9)
    x = basis.project(dict.fromkeys(BETA, 2.0))
    assert basis.error(x, dict.fromkeys(BETA, 2.0)) < 1e-9
    rim = GCIFEInterfaceBasis(basis.mesh, basis.elem)
    assert skfem.Functional(lambda w: (w.x * w.n).sum(axis=0) / 2).assemble(rim) == pytest.approx(
        glass + steel
    )


@BOTH
def test_a_list_is_a_special_case_of_regions():
    curves = [Circle((-0.3, 0), 0.25), Circle((-0.3, 0), 0.55), Line((0.5, 0), (0, -1))]
    listed = basis_of(16, 3, curves, [(5, 2), (2, 1), (7, 1)])
    regions = Regions([(0, []), (1, curves[1]), (0, curves[0]), (2, curves[2])], background=3)
    named = basis_of(16, 3, regions, {0: 5, 1: 2, 2: 7, 3: 1})
    np.testing.assert_array_equal(*(b.default_parameters()["region"] for b in (listed, named)))
    first, second = (solve_diffusion(b, Piecewise(1, 2, 3, 4), jump=0.1) for b in (listed, named))
    np.testing.assert_allclose(first.coefficients, second.coefficients, atol=1e-12)


@BOTH
def test_an_export_has_sharp_corners_and_no_gaps(tmp_path):
    solution = solve_adaptive(unaligned(), MIXED, BETA, dirichlet=PLATE, tol=0.05)
    solution.save(tmp_path / "u.vtu")
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid := read_with_vtk(tmp_path / "u.vtu"))
    sizes.Update()
    area, steel = (
        vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(k)) for k in ("Area", "region:steel")
    )
    assert area.sum() == pytest.approx(4, abs=1e-5) and area @ steel == pytest.approx(
        0.215, abs=1e-9
    )
    assert (
        np.abs(vtk_to_numpy(grid.GetPoints().GetData())[:, :2] - (0.5, 0.3)).sum(axis=1).min()
        < 1e-12
    )


def test_an_outline_of_users_curves_solves():
    t = np.linspace(0, 1, 40)
    top = SplineCurve([1.2 * t - 0.6, 0.1 + 0.4 * np.sin(np.pi * t)], closed=False)
    bottom = ParametricCurve(lambda s: (s, 0.1 + (s * s - 0.36)), (-0.6, 0.6))
    miss, warned = keller(square(7), Outline([top, bottom]), (10.0, 1.0), 3e-3)
    assert miss < 1 and not warned


def area_of(shape):
    return Regions({"a": shape}).areas()["a"]


def distance_from(outline, points):
    x = np.hstack([c(np.linspace(*c.domain, 400)) for c in outline.curves])
    return shapely.distance(shapely.points(x.T), shapely.LinearRing(np.transpose(points))).max()


def test_fit_outline_on_vertices_and_on_a_slot():
    fitted = fit_outline(0.5 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]]), 0.01)
    assert area_of(fitted) == pytest.approx(1) and len(fitted.curves) == 4
    t = np.linspace(-np.pi / 2, np.pi / 2, 13)
    end = np.array([11 + 4 * np.cos(t), 4 * np.sin(t)])
    slot = fit_outline(points := np.hstack([end, -end]), 0.05)
    assert area_of(slot) == pytest.approx(176 + 16 * np.pi, rel=3e-3)
    assert len(slot.curves) == 4 and distance_from(slot, points) < 0.05


@pytest.mark.parametrize("tolerance", [1e-4, 1e-3, 3e-3])
def test_an_airfoil_keeps_its_tail_and_solves(tolerance):
    x, y = naca()
    points = np.array([np.append(x[::-1], x[1:]), np.append(y[::-1], -y[1:])])
    foil = fit_outline(points, tolerance)
    assert (
        area_of(foil) == pytest.approx(0.0817, rel=0.01) and distance_from(foil, points) < tolerance
    )
    assert min(np.hypot(*(c(c.domain[0]) - (1, 0))) for c in foil.curves) < tolerance
    miss, warned = keller(square(8, -0.5, 1.5), foil, (10.0, 1.0), 1e-2)
    assert miss < 1 and not warned


@pytest.mark.parametrize("seed", range(6))
def test_fit_outline_finds_the_corners_in_noise(seed):
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 300, endpoint=False)
    half_disc = np.hstack([[np.cos(np.pi * t), np.sin(np.pi * t)], [2 * t - 1, 0 * t]])
    flower = (1 + 0.2 * np.cos(6 * np.pi * t)) * np.array(
        [np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)]
    )
    for clean, count, area in ((half_disc, 2, np.pi / 2), (flower, 1, 1.02 * np.pi)):
        points = np.roll(clean + rng.uniform(-0.004, 0.004, clean.shape), 37, axis=1)[
            :, :: (-1) ** seed
        ]
        fitted = fit_outline(points, 0.01)
        assert len(fitted.curves) == count and distance_from(fitted, points) < 0.01
        assert area_of(fitted) == pytest.approx(area, rel=2e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Polygon([[0, 1, 1, 0], [0, 1, 0, 1]]), r"crosses .* \(0.5, 0.5\)"),
        (lambda: fit_outline([[0, 1, 1, 0], [0, 1, 0, 1]], 0.01), r"crosses .* \(0.5, 0.5\)"),
        (lambda: Polygon([[2, 1, 2], [0, 1, 0]]), r"\(2, 0\) has under three"),
        (lambda: Polygon([[0, 1, 2], [0, 1, 2]]), "on a line"),
        (lambda: Polygon([[0, 1, np.nan], [0, 0, 1]]), "Vertex 2"),
        (lambda: Polygon(np.zeros((5, 2))), "Transpose"),
        (
            lambda: Outline([Segment((1, 0), (-1, 0)), Arc((0, 0), 1, (0, 3))]),
            "does not close: it stops at",
        ),
        (
            lambda: Outline(
                [
                    Segment(*p)
                    for p in [
                        ((0, 0), (1, 1)),
                        ((1, 1), (1, 0)),
                        ((1, 0), (0, 1)),
                        ((0, 1), (0, 0)),
                    ]
                ]
            ),
            r"\(0.5, 0.5\)",
        ),
        (lambda: Arc((0, 0), 1, (0, 90)), "radians"),
        (lambda: Regions([Circle((0, 0), 1)]), "must be a dict"),
        (lambda: Regions({"a": shapely.Point(0, 0)}), "no inside"),
        (
            lambda: basis_of(8, 1, MIXED, {"glass": 1, "steel": 2}),
            "lacks 'resin', but the regions are 'glass', 'steel', 'resin'",
        ),
        (lambda: basis_of(8, 1, MIXED, {"glass": 1, "iron": 1, "resin": 1}), "names 'iron'"),
        (lambda: solve_adaptive(square(4), MIXED, BETA, {"iron": 1}), "source names 'iron'"),
        (lambda: basis_of(8, 1, [box(0, 0.5, 0, 0.5), Circle((0, 0), 0.2)]), "Regions"),
        (lambda: basis_of(8, 1, Circle((0, 0), 0.6), {"a": 1}), "have no names"),
    ],
)
def test_bad_shapes_name_the_place(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()
