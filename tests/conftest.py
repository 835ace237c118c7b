import gc
import os
import sys
from pathlib import Path

import pytest

from problems import Cells

os.environ["MPLBACKEND"] = "agg"
sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))


def pytest_collection_finish():
    """Spare the garbage collector from searching SymPy, VTK and the tests again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(params=["quadrilaterals", "triangles"])
def cells(request, monkeypatch):
    """Run a test on both shapes: `basis_of` and `shaped` halve quadrilaterals for the second."""
    monkeypatch.setattr(Cells, "triangles", request.param == "triangles")
    return request.param
