import gc
import os
import sys
from collections import Counter
from pathlib import Path

import pytest

from problems import Cells

os.environ["MPLBACKEND"] = "agg"
sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leave half the cases of a `halved` test to `make sweeps`.

    The halves follow the Thue-Morse sequence, which mixes the values of the parameters. A
    case that is left out on one shape of cell runs on the other.
    """
    count = Counter()
    for item in items:
        if item.get_closest_marker("halved") and not item.get_closest_marker("slow"):
            shape = item.callspec.params.get("cells")
            if (count[item.function, shape].bit_count() + (shape == "triangles")) % 2:
                item.add_marker(pytest.mark.slow)
            count[item.function, shape] += 1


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
