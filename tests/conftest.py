import os
import sys
from pathlib import Path

import pytest

from problems import Cells

os.environ["MPLBACKEND"] = "agg"
sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))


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
