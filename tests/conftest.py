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

    The halves follow the Thue-Morse sequence, which mixes the values of the parameters. The two
    shapes of cell get opposite halves.
    """
    count = Counter()
    for item in items:
        if (marker := item.get_closest_marker("halved")) and not item.get_closest_marker("slow"):
            shape = item.callspec.params.get("cells")
            # Each halving keeps one of every two neighbours, so it halves a case's place too.
            places = [
                count[item.function, shape] >> k for k in range(marker.kwargs.get("times", 1))
            ]
            if any((place.bit_count() + (shape == "triangles")) % 2 for place in places):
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
