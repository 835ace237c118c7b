"""What the tests of several layers write to files, or read back."""

import numpy as np
import pytest
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def naca(count=18):
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return x, 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)


def read_with_vtk(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def names_at(regions, points):
    """Return the name of the material at each of `points`, (2, n)."""
    box = np.column_stack([points.min(axis=1) - 1, points.max(axis=1) + 1])
    computed = regions._framed(box).locate(points - box.mean(axis=1)[:, None])
    return np.array(regions.names, dtype=object)[computed]


def areas_in(regions):
    """Return the areas of all but the background, to be compared within round-off."""
    areas = {name: area for name, area in regions.areas().items() if name != "background"}
    return pytest.approx(areas, rel=1e-9, abs=1e-9)
