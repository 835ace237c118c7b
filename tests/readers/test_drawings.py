import json
import subprocess
import sys

import ezdxf
import numpy as np
import pytest

from skfem_gcife import (
    Arc,
    Circle,
    Outline,
    Regions,
    Segment,
    read_outline,
    read_regions,
    solve_adaptive,
)

from problems import square
from problems.files import naca

# A key: a plate with one round end and a hole, within the square from 0 to 10.
KEY = Outline(
    [
        Segment((2, 3), (6, 2)),
        Arc((6, 4), 2, (-np.pi / 2, np.pi / 2)),
        Segment((6, 6), (2, 7)),
        Segment((2, 7), (2, 3)),
    ]
)
KEY_AREA = 16 + 2 * np.pi - np.pi * 0.64


def flux(regions):
    beta = (10, 1)
    return solve_adaptive(
        square(7, 0, 10), regions, beta, dirichlet={"left": 0, "right": 1}, tol=1e-4
    ).flux("right")


def saved(tmp_path, name, text):
    (path := tmp_path / name).write_text(text, encoding="utf-8")
    return path


def svg(body, page='viewBox="0 0 10 10" width="35mm" height="35mm"'):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return f"<svg {spaces} {page}>\n{body}\n</svg>"


def dxf(tmp_path, draw):
    document = ezdxf.new()
    draw(document.modelspace(), document)
    document.saveas(path := tmp_path / "part.dxf")
    return path


def key_as_polyline(space, document):
    space.add_lwpolyline([(2, 3, 0), (6, 2, 1), (6, 6, 0), (2, 7, 0)], "xyb", close=True)
    space.add_circle((5, 4.5), 0.8)


def key_as_loose_parts_in_a_mirrored_block(space, document):
    block = document.blocks.new("key")
    for start, end in (((1, 3.5), (1, 1.5)), ((3, 1), (1, 1.5)), ((3, 3), (1, 3.5))):
        block.add_line(start, end)
    block.add_arc((3, 2), 1, -90, 90)
    block.add_spline().apply_construction_tool(
        ezdxf.math.rational_bspline_from_arc((2.5, 2.25), 0.4)
    )
    outer = document.blocks.new("outer")
    outer.add_blockref("key", (0, 0), {"xscale": -1})
    space.add_blockref("outer", (0, 0), {"xscale": -2, "yscale": 2, "layer": "steel"})


@pytest.mark.slow
def test_one_geometry_in_each_format_gives_one_flux(tmp_path):
    expected = flux(Regions([("key", KEY), ("background", Circle((5, 4.5), 0.8))]))
    path = "M2 7L6 8A2 2 0 0 0 6 4L2 3z m3.8 -1.5a.8 .8 0 0 0 -1.6 0a.8 .8 0 0 0 1.6 0"
    for make in (
        lambda: saved(tmp_path, "key.svg", svg(f'<path fill-rule="evenodd" d="{path}"/>')),
        lambda: dxf(tmp_path, key_as_polyline),
        lambda: dxf(tmp_path, key_as_loose_parts_in_a_mirrored_block),
    ):
        regions = read_regions(make())
        assert regions.areas()[regions.names[0]] == pytest.approx(KEY_AREA, abs=1e-10)
        assert np.array(regions.bounds) == pytest.approx(np.array([(2, 8), (2, 7)]))
        assert flux(regions) == pytest.approx(expected, abs=1e-8)
    assert regions.names == ("steel", "background")


OUTER, HOLE = [(2, 3), (6, 2), (8, 4), (2, 7)], [(4, 4), (5, 4), (4, 5)]


@pytest.mark.slow
def test_a_polygon_with_a_hole_in_each_format(tmp_path):
    rows = "id,x,y\n" + "".join(
        f"{k},{x},{y}\n" for k, ring in enumerate((OUTER, HOLE)) for x, y in ring
    )
    path = " ".join(
        "M" + " ".join(f"{x},{10 - y}" for x, y in ring) + "Z" for ring in (OUTER, HOLE[::-1])
    )
    files = [
        saved(tmp_path, "a.csv", rows),
        saved(tmp_path, "a.geojson", json.dumps({"type": "Polygon", "coordinates": [OUTER, HOLE]})),
        saved(tmp_path, "a.svg", svg(f'<path d="{path}"/>')),
        dxf(
            tmp_path, lambda space, _: [space.add_polyline2d(r, close=True) for r in (HOLE, OUTER)]
        ),
    ]
    regions = [read_regions(file) for file in files]
    assert [r.areas()[r.names[0]] for r in regions] == pytest.approx([16.5] * 4)
    assert np.ptp([flux(r) for r in regions]) < 1e-8


RED, BLUE = "#ff0000", "#0000ff"


@pytest.mark.parametrize(
    ("body", "areas"),
    [
        ('<rect x="1" y="1" width="4" height="3" rx="1" fill="red"/>', {RED: 8 + np.pi}),
        ('<g transform="skewX(30) scale(2 1)" fill="#F00"><circle r="1"/></g>', {RED: 2 * np.pi}),
        (
            '<path transform="matrix(1 .3 .5 -1 0 0)" fill="red" d="M0 0A2 1 30 1 1 .001 0z"/>',
            {RED: 2.3 * np.pi},
        ),
        (
            '<ellipse rx="2" ry="1" style="fill:rgb(255,0,0)" transform="rotate(20)"/>',
            {RED: 2 * np.pi},
        ),
        ('<path fill="red" d="M0 0Q1 2 2 0"/>', {RED: 4 / 3}),
        ('<path fill="red" d="M0 0C0 0 3 4 3 0z"/>', {RED: 3.6}),
        ('<path fill="red" d="M0 0H3V3H0z M1 1H2V2H1z"/>', {RED: 9}),
        ('<path fill="red" fill-rule="evenodd" d="M0 0H3V3H0z M1 1H2V2H1z"/>', {RED: 8}),
        ('<polygon fill="red" points="0,0 2,2 2,0 0,2"/>', {RED: 2}),
        (
            '<rect class="a" width="2" height="2"/><rect fill="blue" x="1" width="2" height="2"/>'
            '<rect class="a" x="2.5" width="1" height="2"/><style>.a{fill:red}</style>',
            {RED: 4, BLUE: 3},
        ),
        (
            '<symbol id="s"><rect width="1" height="2"/></symbol>'
            '<g display="none"><circle r="9"/></g>'
            '<use xlink:href="#s" x="3" fill="red"/><use href="#s" x="5" fill="blue"/>',
            {RED: 2, BLUE: 2},
        ),
    ],
)
def test_svg_areas(tmp_path, body, areas):
    computed = read_regions(saved(tmp_path, "a.svg", svg(body))).areas()
    del computed["background"]
    assert computed == pytest.approx(areas, rel=1e-7)


def test_what_is_skipped_is_counted_in_one_warning(tmp_path):
    body = '<text>a</text><text>b</text><line x2="1"/><circle r="1"/><use href="other.svg#a"/>'

    def draw(space, document):
        space.add_text("a")
        space.add_line((0, 0), (5, 5))
        space.add_ellipse((0, 0), (2, 0), 0.5)

    features = [
        {"type": "Point", "coordinates": [0, 0]},
        {"type": "Polygon", "coordinates": [OUTER]},
    ]
    for path, counts in (
        (
            saved(tmp_path, "a.svg", svg(body)),
            "texts: 2, links to what is not in the file: 1, strokes with no fill: 1",
        ),
        (dxf(tmp_path, draw), "TEXT entities: 1, lines and arcs that close no loop: 1"),
        (saved(tmp_path, "a.json", json.dumps(features)), "points: 1"),
    ):
        with pytest.warns(UserWarning, match=counts) as warned:
            read_regions(path)
        assert len(warned) == 1


def test_dxf_layers_nest_and_loose_lines_share_sides(tmp_path):
    def draw(space, document):
        for layer, radius in (("steel", 1), ("rubber", 2), ("steel", 3), ("steel", 0.5)):
            space.add_circle((0, 0), radius, {"layer": layer})
        for x0, y0, x1, y1 in (
            (5, 0, 6, 0),
            (6, 1, 5, 0),
            (6, 0, 6, 1 + 1e-7),
            (5, 1, 6, 1),
            (5, 1, 5, 0),
        ):
            space.add_line((x0, y0), (x1, y1), {"layer": "tile"})
        space.add_open_spline([(8, 0), (8, 4), (11, 4), (11, 0)], dxfattribs={"layer": "cap"})
        space.add_line((8, 0), (11, 0), {"layer": "cap"})

    with pytest.warns(UserWarning, match=r"share a side .* \(at \(5.5, 0.5"):
        areas = read_regions(dxf(tmp_path, draw)).areas()
    del areas["background"]
    assert areas == pytest.approx(
        {"steel": 5.75 * np.pi, "rubber": 3.25 * np.pi, "tile": 1, "cap": 7.2}
    )


def test_geojson_names(tmp_path):
    def feature(shift, **properties):
        rings = [np.add(OUTER, (shift, 0)).tolist()]
        return {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "MultiPolygon", "coordinates": [rings]},
        }

    features = [
        feature(0, classification={"name": "Tumor"}, name="a", k=1),
        feature(9, name="b", k=1),
        feature(18, k=2),
    ]
    path = saved(
        tmp_path, "a.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    assert read_regions(path).names == ("Tumor", "b", "inclusion", "background")
    assert read_regions(path, by="k").areas()[1] == pytest.approx(34)
    with pytest.raises(ValueError, match="feature 3: it has no property 'name'"):
        read_regions(path, by="name")


def test_airfoils_in_both_layouts(tmp_path):
    upper, lower = (
        [f"{x:.6f} {s * y:.6f}\n" for x, y in zip(*naca(), strict=True)] for s in (1, -1)
    )
    selig = saved(tmp_path, "a.dat", "".join(["NACA 0012\n", *upper[::-1], *lower[1:]]))
    lednicer = saved(tmp_path, "b.dat", "".join(["NACA 0012\n18. 18.\n\n", *upper, "\n", *lower]))
    np.testing.assert_array_equal(read_outline(selig), read_outline(lednicer))
    for tolerance in (None, 1e-3):
        assert read_regions(lednicer, tolerance=tolerance).areas()["inclusion"] == pytest.approx(
            0.0817, rel=0.01
        )


def test_contours_by_blank_lines_and_by_a_column(tmp_path):
    rings = [np.add(HOLE, (3 * k, 0)) for k in range(3)]
    blank = saved(
        tmp_path, "a.txt", "\n\n".join("\n".join(f"{x} {y}" for x, y in r) for r in rings)
    )
    assert read_regions(blank).areas()["inclusion"] == pytest.approx(1.5)
    with pytest.raises(ValueError, match=r"line 5: another contour.*read_regions"):
        read_outline(blank)
    rows = "".join(f"{x};{'ab'[k > 1]};{y};{k}\n" for k, r in enumerate(rings) for x, y in r)
    areas = read_regions(saved(tmp_path, "a.csv", "X;Phase;Y;ROI\n" + rows), by="phase").areas()
    assert (areas["a"], areas["b"]) == pytest.approx((1, 0.5))


def test_a_stray_blank_line_divides_nothing(tmp_path):
    t = np.arange(40) * np.pi / 20
    rows = [f"{x},{y}" for x, y in zip(np.cos(t), np.sin(t), strict=True)]
    for k in (1, 4, 20, 37):
        areas = read_regions(
            saved(tmp_path, "a.csv", "\n".join([*rows[:k], "", *rows[k:]]))
        ).areas()
        assert areas["inclusion"] == pytest.approx(20 * np.sin(np.pi / 20))


SWELLING = '<circle id="a0" r="1"/>' + "".join(
    f'<g id="a{k + 1}">' + f'<use href="#a{k}"/>' * 10 + "</g>" for k in range(9)
)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.svg", svg("<circle r='1'>"), "a.svg, line 3, column .*mismatched tag"),
        ("a.svg", svg('<circle r="one"/>'), "line 2: the r of this <circle>"),
        ("a.svg", svg('<path d="M0 0L1 1 2"/>'), "line 2: this path's data"),
        ("a.svg", '<!DOCTYPE svg [<!ENTITY e SYSTEM "other.txt">]>' + svg("&e;"), "not followed"),
        ("a.svg", svg(SWELLING), "over the limit"),
        ("a.svg", svg('<g id="a"><use href="#a"/></g>'), "within itself"),
        ("a.svg", svg("<g>" * 99 + "</g>" * 99), "levels of nesting"),
        ("a.svg", svg('<circle r="1" fill="none"/>'), "no closed, filled shape.*no fill: 1"),
        ("a.json", '{"type": "Polygon",\n "coordinates": [[[0, 0]', "a.json, line 2, column"),
        ("a.json", "[" * 100_000, "levels of nesting"),
        ("a.json", '{"type": "Polygon", "coordinates": [[0, 1]]}', r"pairs \[x, y\]"),
        (
            "a.json",
            '[{"type": "Polygon", "coordinates": [[[0,0],[1,1],[1,0],[0,1]]]}]',
            r"feature 1: .* \(0.5, 0.5\)",
        ),
        ("a.dxf", "0\nSECTION\n2\nENTITIES\n0\nCIRCLE\n10\nten\n", "a.dxf is not a readable DXF"),
        ("a.dxf", "hello", "a.dxf is not a readable DXF"),
        ("a.csv", "0,0\n1,1\n1,0\n0,1\n", "a.csv, line 1: The polygon crosses"),
        ("a.csv", 'id,n,x,y\n1,"a\nb",0,0\n1,c,1,0\n1,c,1,1\n1,c,0,1', "line 3: a quoted field"),
        ("a.jpg", "", "Threshold"),
    ],
    ids=lambda value: value[:24],
)
def test_broken_files_name_the_place(tmp_path, name, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_regions(saved(tmp_path, name, text))


def test_a_block_within_itself_is_refused(tmp_path):
    def draw(space, document):
        document.blocks.new("a").add_blockref("a", (0, 0))
        space.add_blockref("a", (0, 0))

    with pytest.raises(ValueError, match="within itself"):
        read_regions(dxf(tmp_path, draw))


def test_a_missing_parser_names_the_install_command(tmp_path):
    saved(tmp_path, "a.dxf", "")
    script = (
        "import sys; sys.modules['ezdxf'] = None; import skfem_gcife as g; g.read_regions('a.dxf')"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install ezdxf" in result.stderr


@pytest.mark.parametrize("encoding", ["gbk", "Shift_JIS", "UTF-8", "UTF-16"])
def test_an_svg_in_its_declared_encoding(tmp_path, encoding):
    body = '<svg><title>部品</title><rect width="3" height="2" fill="red"/></svg>'
    text = f'<?xml version="1.0" encoding="{encoding}"?>{body}'
    (path := tmp_path / "a.svg").write_bytes(text.encode(encoding))
    assert read_regions(path).areas()[RED] == pytest.approx(6)
