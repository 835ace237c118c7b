"""What the tests of several layers write to files, or read back."""

import numpy as np
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def naca(count=18):
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    return x, 0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)


def read_with_vtk(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()
