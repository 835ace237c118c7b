"""Rings as people draw and name them, in GeoJSON and in text."""

import json

import pytest

from skfem_gcife import read_regions

from problems.files import areas_in

OVERSHOT = [(0, 0), (10, 0), (10, 10), (0, 10), (0.1, -0.1), (-0.1, -0.1), (0, 0)]


def square(low, high):
    return [(low, low), (high, low), (high, high), (low, high), (low, low)]


@pytest.fixture
def read(tmp_path):
    def read(*features):
        listed = [
            {
                "type": "Feature",
                "properties": {"name": name},
                "geometry": {"type": "Polygon", "coordinates": rings},
            }
            for name, *rings in features
        ]
        (tmp_path / "a.geojson").write_text(json.dumps(listed))
        return read_regions(tmp_path / "a.geojson")

    return read


def test_a_freehand_ring_is_mended(read, tmp_path):
    with pytest.warns(UserWarning, match="mended.*feature 2"):
        regions = read(("a", square(20, 30)), ("a", OVERSHOT))
    assert regions.areas()["a"] == pytest.approx(200, abs=1)
    (tmp_path / "a.csv").write_text("\n".join(f"{x},{y}" for x, y in OVERSHOT))
    with pytest.warns(UserWarning, match="mended.*line 1"):
        assert read_regions(tmp_path / "a.csv").areas()["inclusion"] == pytest.approx(100, abs=1)


def test_a_feature_that_vanishes_is_reported(read):
    cell, tissue = ("cell", square(2, 4)), ("tissue", square(0, 10))
    assert areas_in(read(tissue, cell)) == {"tissue": 96, "cell": 4}
    halves = [(name, [(0, 0), corner, (9, 9)]) for name, corner in (("a", (9, 0)), ("b", (0, 9)))]
    for later in [tissue], halves:
        with pytest.warns(UserWarning, match="vanishes.*feature 1, 'cell'"):
            read(cell, *later)


def test_a_hole_adds_no_material(read):
    with pytest.warns(UserWarning, match="outside the first"):
        assert areas_in(read(("a", square(0, 10), square(20, 22)))) == {"a": 100}
    assert areas_in(read(("a", square(0, 10), square(2, 5), square(4, 7)))) == {"a": 83}


def test_names_in_a_legacy_code_page(tmp_path):
    rows = [
        f"{name},{x},{y}" for name, k in (("Медь", 0), ("Вода", 5)) for x, y in square(k, k + 2)
    ]
    text, path = "\n".join(["label,x,y", *rows]), tmp_path / "a.csv"
    path.write_bytes(text.encode("cp1251"))
    assert areas_in(read_regions(path)) == {"inclusion": 8}
    with pytest.raises(ValueError, match=r"line 2: .* code page.* UTF-8"):
        read_regions(path, by="label")
    path.write_bytes(text.encode())
    assert areas_in(read_regions(path, by="label")) == {"Медь": 4, "Вода": 4}
