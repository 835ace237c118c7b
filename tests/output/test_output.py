import subprocess
import sys

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
import shapely
import skfem
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference

from skfem_gcife import Circle, Line, Regions, rectangle, solve_adaptive, solve_diffusion

from problems import basis_of, circle_problem, manufactured, shaped, square, unstructured
from problems.files import read_with_vtk

PROBLEM = circle_problem((10.0, 1.0))


@pytest.fixture
def basis(cells):
    return basis_of(8, 2, PROBLEM.interface)


def vtk_samples(grid, name):
    """Let VTK interpolate position and field at a random place in each of its cells."""
    values, rng, samples = (
        vtk_to_numpy(grid.GetPointData().GetArray(name)),
        np.random.default_rng(0),
        [],
    )
    for k in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(k)
        x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        r, s = rng.uniform(0.1, 0.9, 2)
        r *= 1 - s * (cell.GetNumberOfEdges() == 3)
        cell.EvaluateLocation(reference(0), [r, s, 0], x, weights)
        samples.append(
            [*x[:2], np.dot(weights, values[[cell.GetPointId(i) for i in range(len(weights))]])]
        )
    return np.array(samples).T


@pytest.mark.parametrize(
    ("mesh", "degree"), [(square(16), 1), (square(16), 4), (unstructured(6), 3), (square(8), 7)]
)
def test_vtk_interpolates_as_we_do(cells, tmp_path, mesh, degree):
    basis = basis_of(mesh, degree, PROBLEM.interface)
    x = basis.project(PROBLEM.exact)
    basis.save(tmp_path / "u.vtu", u=x, gradients=True)
    grid = read_with_vtk(tmp_path / "u.vtu")
    *points, values = vtk_samples(grid, "u")
    np.testing.assert_allclose(values, basis.interpolator(x)(points), atol=1e-7)
    side, beta, cell = (
        vtk_to_numpy(grid.GetCellData().GetArray(k)) for k in ("side", "beta", "cell")
    )
    np.testing.assert_array_equal(side, np.sign(np.hypot(*points) - 3**-0.5))
    np.testing.assert_array_equal(beta, np.where(side < 0, 10, 1))
    np.testing.assert_array_equal(cell, basis.probes(points).col[:: basis.Nbfun] // basis.Nbfun)
    assert grid.GetPointData().GetArray("u_gradient").GetNumberOfComponents() == 3


@pytest.mark.parametrize("suffix", [".xdmf", ".vtk"])
def test_linear_formats(tmp_path, basis, suffix):
    basis.save(tmp_path / f"u{suffix}", u=basis.project(2 + 1j))
    mesh = meshio.read(tmp_path / f"u{suffix}")
    corners = [(mesh.points[:, 0] + 1j * mesh.points[:, 1])[block.data] for block in mesh.cells]
    area = np.hstack([(z.conj() * np.roll(z, -1, axis=1)).imag.sum(axis=1) / 2 for z in corners])
    assert area.min() > 0 and area.sum() == pytest.approx(4)
    assert area[np.concatenate(mesh.cell_data["side"]).ravel() < 0].sum() == pytest.approx(
        np.pi / 3, abs=2e-3
    )
    np.testing.assert_allclose([mesh.point_data["u_real"] / 2, mesh.point_data["u_imag"]], 1)
    assert {path.suffix for path in tmp_path.iterdir()} == (
        {".vtk"} if suffix == ".vtk" else {suffix, ".h5"}
    )


def test_solutions_are_saved_with_their_particular_function(cells, tmp_path):
    problem = manufactured(Circle((0, 0), 0.6))
    solution = solve_diffusion(basis_of(16, 4, problem.interface), **problem.data)
    solution.save(tmp_path / "u.vtu", gradients=True)
    *points, values = vtk_samples(read_with_vtk(tmp_path / "u.vtu"), "u")
    exact = np.where(np.hypot(*points) < 0.6, *(f(points) for f in problem.exact.parts))
    np.testing.assert_allclose(values, exact, atol=1e-5)
    assert solution.plot().collections[0].get_array().max() == pytest.approx(
        2 + np.sin(0.6 * 5**0.5), abs=1e-3
    )


@pytest.mark.parametrize(
    "name", ['a<b & "c">', "température θ", "path", "curved", "self", "side", "two words", "&amp;"]
)
def test_any_field_name_stays_text(tmp_path, basis, name):
    basis.save(tmp_path / "u.vtu", **{name: basis.zeros()})
    basis.save(tmp_path / "u.xdmf", **{name: basis.zeros()})
    assert read_with_vtk(tmp_path / "u.vtu").GetPointData().GetArrayName(0) == name
    assert [list(meshio.read(tmp_path / f).point_data) for f in ("u.vtu", "u.xdmf")] == [[name]] * 2


@pytest.mark.parametrize(
    ("file", "fields", "cause"),
    [
        ("u.vtu", ["a\nb"], "control characters"),
        ("u.vtu", [""], "empty"),
        ("u.vtk", ["two words"], "no space"),
        ("u.stl", ["u"], "must end in"),
        ("u.vtu", ["gradients"], "cannot name a field"),
    ],
)
def test_refused_writes_keep_the_old_file(tmp_path, basis, file, fields, cause):
    (tmp_path / file).write_text("old")
    with pytest.raises(ValueError, match=cause):
        basis.save(tmp_path / file, **dict.fromkeys(fields, basis.zeros()))
    assert (tmp_path / file).read_text() == "old"


def test_clashing_names_are_refused(basis):
    with pytest.raises(ValueError, match="u_gradient"):
        basis.to_meshio(u=basis.zeros(), u_gradient=basis.zeros(), gradients=True)


def test_a_write_that_fails_midway_keeps_the_old_file(tmp_path, basis, monkeypatch):
    def full_disk(path, mesh, **options):
        path.write_text("half")
        raise OSError("No space left on device")

    monkeypatch.setattr(meshio, "write", full_disk)
    (tmp_path / "u.vtu").write_text("old")
    with pytest.raises(OSError, match="No space"):
        basis.save(tmp_path / "u.vtu", u=basis.zeros())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("curve", [PROBLEM.interface, Line((0, 0), (1, 0)), Circle((5, 5), 1)])
def test_plots_take_and_return_axes(cells, curve, tmp_path):
    basis, (left, right) = basis_of(8, 2, curve), plt.subplots(1, 2)[1]
    x = basis.project(lambda x: x[0])
    assert basis.plot(x, ax=left, levels=5, colorbar="u", nrefs=1) is left
    assert basis.draw(ax=right, quadrature=True) is right
    assert left.get_xlim() == pytest.approx((-1, 1))
    basis.save(tmp_path / "u.vtu", u=x)
    assert read_with_vtk(tmp_path / "u.vtu").GetNumberOfCells() >= 64


def test_without_matplotlib_only_plotting_fails(tmp_path):
    script = """
import sys
sys.modules["matplotlib"] = None
import skfem
from skfem_gcife import ElementQuadGCIFE, GCIFEBasis, Line, solve_diffusion
element = ElementQuadGCIFE(2, Line((0, 0.3), (1, 0)), (2, 1))
solution = solve_diffusion(GCIFEBasis(skfem.MeshQuad().refined(2), element), 1)
solution.save("u.vtu")
solution.plot()
"""
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (tmp_path / "u.vtu").exists()
    assert "pip install matplotlib" in result.stderr


def drawn_values(axes):
    return np.asarray(axes.collections[0].get_array())


def test_a_plot_covers_a_graded_mesh_with_triangles_of_about_one_size(cells):
    mesh = skfem.MeshQuad.init_tensor(*[np.append(0, np.geomspace(1e-4, 1, 60))] * 2)
    basis = basis_of(mesh, 2, Line((0, 0.3), (1, 0.2)))
    image = basis.plot(basis.project(lambda x: x[0])).collections[0]
    areas = shapely.area(shapely.polygons([path.vertices for path in image.get_paths()]))
    assert areas.sum() == pytest.approx(1)
    assert len(areas) < 400_000 and areas.max() < 3e-4  # equal steps in all cells give 700,000


def test_plots_of_the_gradient_and_of_a_complex_field(cells):
    solution = solve_adaptive(shaped(4), None, 1, dirichlet=lambda x: (x[0] + 1j * x[1]) ** 2)
    ranges = {"real": (-1, 1), "imag": (-2, 2), "abs": (0, 2), "gradient": (0, 4)}
    for quantity, expected in ranges.items():
        values = drawn_values(solution.plot(quantity=quantity))
        assert (values.min(), values.max()) == pytest.approx(expected, abs=1e-8)
    assert solution.plot(quantity="phase").collections[0].get_clim() == (-np.pi, np.pi)
    with pytest.raises(ValueError, match='quantity="real"'):
        solution.plot()


def test_flux_lines_follow_the_flow():
    solution = solve_adaptive(shaped(4), None, 1, dirichlet=lambda x: x[0] ** 2 - x[1] ** 2)
    lines = solution.plot(flux_lines=True).collections[1].get_segments()
    assert len(lines) > 10
    for x, y in map(np.transpose, lines):
        assert np.ptp(x * y) < 0.02 and abs(x[-1]) < abs(x[0]) + 1e-9


def test_a_long_domain_and_a_thin_layer_stay_readable():
    film = Regions({"film": shapely.box(-1, 0.4, 51, 0.4001)})
    mesh, plates = rectangle((0, 50), (0, 1)), {"bottom": 0, "top": 1}
    solution = solve_adaptive(mesh, film, (1e-4, 1), dirichlet=plates)
    assert solution.plot().get_aspect() == pytest.approx(50 / 3)
    assert solution.plot(aspect="equal").get_aspect() == 1
    axes = solution.plot(window=((10, 20), (0.4, 0.4001)))
    assert axes.get_ylim() == (0.4, 0.4001)
    assert axes.collections[0].get_clim() == pytest.approx((0.2, 0.7), abs=1e-4)
