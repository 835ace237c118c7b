"""Saving over a file, through a link, and in bulk."""

import os

import meshio
import numpy as np
import pytest
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from skfem_gcife import (
    Circle,
)

from problems import basis_of

DISC = Circle((0.013, 0.021), 0.5)


def test_a_large_xdmf_opens_in_vtk_and_is_replaced_safely(tmp_path, monkeypatch):
    basis, path = basis_of(64, 4, DISC), tmp_path / "u.xdmf"
    for value in (1.0, 2.0):
        basis.save(path, u=basis.project(value))
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.Update()
    assert reader.GetOutputDataObject(0).GetPointData().GetArray("u").GetRange() == pytest.approx(
        (2, 2)
    )

    def refuse_the_second(source, target, replace=os.replace):
        if target.suffix == ".xdmf":
            raise OSError("No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_the_second)
    with pytest.raises(OSError, match="No space"):
        basis.save(path, u=basis.project(3.0))
    assert sorted(p.name for p in tmp_path.iterdir()) == ["u.h5", "u.xdmf"]
    np.testing.assert_allclose(meshio.read(path).point_data["u"], 2)


@pytest.mark.skipif(os.name == "nt", reason="Windows has other modes, and links need a privilege")
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
def test_saving_keeps_the_mode_and_writes_through_a_link(tmp_path, suffix):
    basis, real, link = basis_of(8, 1, DISC), tmp_path / f"real{suffix}", tmp_path / f"link{suffix}"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    basis.save(link, u=basis.zeros())
    assert link.is_symlink() and "u" in meshio.read(real).point_data
    assert {p.stat().st_mode & 0o777 for p in tmp_path.iterdir()} == {0o640}
