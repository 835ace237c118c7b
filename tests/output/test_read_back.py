"""Every file that we write, read and probed by VTK; and the colours of pictures."""

import stat
from xml.etree import ElementTree

import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import skfem_gcife as gc

SQUARE = gc.rectangle((-1, 1), (-1, 1))
DISC = gc.Regions({"disc": gc.Circle((0, 0), 0.5)}, "rest")
SUFFIXES = [".vtu", ".vtk", ".xdmf"]
POINTS = np.random.default_rng(0).uniform(-0.99, 0.99, (2, 400))
POINTS = POINTS[:, abs(np.hypot(*POINTS) - 0.5) > 0.01]
WALLS = {"top": (0, 0), "bottom": (0, 0), "left": (None, 0), "right": (None, 0)}


def probed(path):
    """Return VTK's values at the `POINTS`. Cells share no points, so it needs a locator."""
    readers = {".xdmf": vtk.vtkXdmfReader, ".vtk": vtk.vtkUnstructuredGridReader}
    reader = readers.get(path.suffix, vtk.vtkXMLUnstructuredGridReader)()
    reader.SetFileName(str(path))
    reader.Update()
    points = vtk.vtkPoints()
    points.SetData(numpy_to_vtk(np.pad(POINTS.T, [(0, 0), (0, 1)]), deep=True))
    cloud = vtk.vtkPolyData()
    cloud.SetPoints(points)
    probe = vtk.vtkProbeFilter()
    probe.SetInputData(cloud)
    probe.SetSourceData(reader.GetOutputDataObject(0))
    probe.SetCellLocator(vtk.vtkStaticCellLocator())
    probe.Update()
    data = probe.GetOutput().GetPointData()
    arrays = (data.GetArray(k) for k in range(data.GetNumberOfArrays()))
    values = {array.GetName(): vtk_to_numpy(array).T.copy() for array in arrays}
    assert values["vtkValidPointMask"].all()
    return values


def saved(result, path, **options):
    result.save(path, **options)
    return probed(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_complex_field(tmp_path, suffix):
    field = gc.solve_adaptive(SQUARE, DISC, (2 + 1j, 1), 1)
    values = saved(field, tmp_path / f"a{suffix}", gradients=True)
    np.testing.assert_allclose(values["u_real"] + 1j * values["u_imag"], field(POINTS), atol=1e-3)
    slope = values["u_gradient_real"] + 1j * values["u_gradient_imag"]
    np.testing.assert_allclose(slope[:2], field.grad(POINTS), atol=3e-3)
    inside = np.hypot(*POINTS) < 0.5
    assert (values["beta_real"] + 1j * values["beta_imag"]) == pytest.approx(1 + (1 + 1j) * inside)
    assert (values["region:disc"] == inside).all()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_tensor_for_beta(tmp_path, suffix):
    tensor = np.array([[5.0, 1], [1, 2]])
    field = gc.solve_adaptive(SQUARE, DISC, {"disc": tensor, "rest": 1}, 1, tol=1e-2)
    beta = saved(field, tmp_path / f"a{suffix}")["beta"][:, np.hypot(*POINTS).argmin()]
    assert beta == pytest.approx(np.pad(tensor, (0, int(suffix == ".xdmf"))).ravel())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_stress(tmp_path, suffix):
    stress = np.array([[1, 0.4], [0.4, 2]])
    pull = dict.fromkeys(WALLS, lambda x, n: np.tensordot(stress, n, 1))
    body = gc.solve_elasticity(SQUARE, DISC, gc.Elastic(1, 0.25), plane="strain", traction=pull)
    values = saved(body, tmp_path / f"a{suffix}")
    in_order = [1, 0.4, 0, 0.4, 2, 0, 0, 0, 0.75] if suffix == ".xdmf" else [1, 2, 0.75, 0.4, 0, 0]
    assert values["stress"][:, 0] == pytest.approx(in_order, abs=1e-5)
    np.testing.assert_allclose(values["displacement"][:2], body(POINTS), atol=1e-3)
    np.testing.assert_allclose(values["von_mises"], body.von_mises(POINTS), rtol=1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_flow(tmp_path, suffix):
    flow = gc.solve_stokes(SQUARE, DISC, 1, velocity=WALLS, traction={"left": (2, 0)})
    values = saved(flow, tmp_path / f"a{suffix}")
    np.testing.assert_allclose(values["velocity"][0], (1 - POINTS[1] ** 2) / 2, atol=1e-3)
    np.testing.assert_allclose(values["pressure"], 1 - POINTS[0], atol=1e-3)


def test_a_series_keeps_the_modes_of_its_files(tmp_path):
    series = gc.solve_heat(SQUARE, DISC, (3, 1), (8, 1), [1, 2], initial=1, tol=1e-2)
    series.save(tmp_path / "a.pvd")
    for path in tmp_path.iterdir():
        path.chmod(0o600)
    modes = {path: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    series.save(tmp_path / "a.pvd")
    assert modes == {path: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    listed = ElementTree.parse(tmp_path / "a.pvd").iter("DataSet")
    for entry, time, field in zip(listed, series.times, series, strict=True):
        assert float(entry.get("timestep")) == time
        np.testing.assert_allclose(
            probed(tmp_path / entry.get("file"))["u"], field(POINTS), atol=1e-3
        )


def test_a_name_that_is_too_long_for_vtk_is_refused(tmp_path):
    field = gc.solve_adaptive(
        SQUARE, gc.Regions({"铜" * 28: gc.Circle((0, 0), 0.5)}), 1, 1, tol=0.1
    )
    with pytest.raises(ValueError, match="cannot hold a name as long"):
        field.save(tmp_path / "a.vtk")
    assert not list(tmp_path.iterdir())


def test_signed_colours_are_centred_on_zero_and_speeds_start_there():
    def scale(axes):
        return axes.collections[0].get_clim()

    def ramp(low):
        return gc.solve_adaptive(SQUARE, None, 1, dirichlet={"left": low, "right": 3})

    assert scale(ramp(-1).plot()) == pytest.approx((-3, 3))
    assert scale(ramp(1).plot()) == pytest.approx((1, 3))
    assert ramp(-1).plot(cmap="gray").collections[0].get_cmap().name == "gray"
    sliding = {"top": (2, 0), "bottom": (1, 0), "left": (None, 0), "right": (None, 0)}
    assert scale(gc.solve_stokes(SQUARE, None, 1, velocity=sliding).plot()) == pytest.approx((0, 2))
