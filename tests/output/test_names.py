"""The names of materials stay text in legends and in files."""

import io
from urllib.parse import unquote

import meshio
import pytest
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader

from skfem_gcife import Circle, Regions, rectangle, solve_adaptive


def solved(name):
    regions = Regions({name: Circle((0, 0), 0.5)})
    return solve_adaptive(rectangle((-1, 1), (-1, 1)), regions, (2, 1), 1, tol=0.1)


@pytest.mark.parametrize("name", ["_core", "a$_$"])
def test_legends(name):
    axes = Regions({name: Circle((0, 0), 1)}).plot()
    axes.figure.savefig(io.BytesIO())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [name, "background"]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_files_escape_what_they_cannot_hold(tmp_path, suffix):
    solved(name := "steel\xa0plate\n2").save(path := tmp_path / f"a{suffix}")
    assert f"region:{name}" in map(unquote, meshio.read(path).cell_data)


def test_vtk_reads_all_cell_data_of_its_legacy_format(tmp_path):
    solved("steel").save(tmp_path / "a.vtk")
    reader = vtkUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "a.vtk"))
    reader.Update()
    data = reader.GetOutput().GetCellData()
    names = {data.GetArrayName(k) for k in range(data.GetNumberOfArrays())}
    assert names == {"side", "region", "cell", "beta", "region:steel", "region:background"}
