"""DXF files mean what a CAD program shows."""

import re
from itertools import pairwise

import ezdxf
import numpy as np
import pytest
from ezdxf.xclip import XClip

from skfem_gcife import read_regions

from problems.files import areas_in, names_at
from sweeps.dxf_files import check

HOLED = 100 - 4 * np.pi


@pytest.fixture
def space():
    return ezdxf.new().modelspace()


@pytest.fixture
def read(space, tmp_path):
    def read(**options):
        space.doc.saveas(tmp_path / "a.dxf")
        return read_regions(tmp_path / "a.dxf", **options)

    return read


def square(low, high):
    return [(low, low), (high, low), (high, high), (low, high), (low, low)]


def lines(space, points, layer="0"):
    for start, end in pairwise(points):
        space.add_line(start, end, {"layer": layer})


def outline(space, low=0, high=10, **style):
    return space.add_lwpolyline(square(low, high)[:4], close=True, dxfattribs=style)


# The last four have gaps between which a repeated side would be lost.
@pytest.mark.parametrize("seed", [*range(20), 152, 611, 632, 633])
def test_seeded_drawings(seed):
    assert check(seed) == "same"


def test_faces_of_one_layer_merge_with_a_warning_or_are_numbered(space, read):
    lines(space, square(0, 10))
    lines(space, [(10, 4), (4, 4), (4, 6), (10, 6)])
    with pytest.warns(UserWarning, match='merge .* by="face"'):
        assert areas_in(read()) == {"0": 100}
    faces = read(by="face")
    assert areas_in(faces) == {0: 88, 1: 12} and faces.names == (0, 1, "background")
    labels = faces.plot().texts
    places = np.transpose([label.get_position() for label in labels])
    assert [label.get_text() for label in labels] == list(map(str, names_at(faces, places)))
    assert len(labels) == 2
    with pytest.raises(ValueError, match='may only be "face"'):
        read(by="layer")


@pytest.mark.parametrize("plates, holes", [(1, 2), (2, 1), (3, 3)])
def test_what_is_drawn_twice_counts_once(space, read, plates, holes):
    for _ in range(plates):
        outline(space)
    for _ in range(holes):
        space.add_circle((5, 5), 2)
    assert areas_in(read()) == {"0": HOLED}


def test_holes_that_overlap(space, read):
    outline(space), outline(space, 2, 5), outline(space, 4, 7)
    with pytest.warns(UserWarning, match="merge"):
        assert areas_in(read()) == {"0": 100 - 17}


def test_a_keyhole(space, read):
    space.add_lwpolyline(square(0, 10) + square(2, 8)[::-1], close=True)
    assert areas_in(read()) == {"0": 64}


def test_a_side_that_is_shared_with_another_layer(space, read):
    lines(space, square(0, 10), "a")
    lines(space, [(10, 2), (14, 2), (14, 8), (10, 8)], "b")
    assert areas_in(read()) == {"a": 100, "b": 24}


def test_a_centre_mark_bounds_nothing(space, read):
    lines(space, [(5, -1), (5, 1)]), lines(space, square(0, 10))
    with pytest.warns(UserWarning, match="close no loop: 1"):
        assert areas_in(read()) == {"0": 100}


def test_a_refusal_names_the_gap_and_its_cure_works(space, read):
    lines(space, [(0, 0), (100, 0), (100, 50), (0, 50), (0, 0.001)])
    with pytest.raises(ValueError, match=r"gap is 0.001 wide \(at \(0, 0") as refusal:
        read()
    tolerance = float(re.search(r"tolerance=(\S+) closes", str(refusal.value))[1])
    assert areas_in(read(tolerance=tolerance)) == {"0": 5000}


def test_hidden_entities_are_not_there(space, read):
    space.doc.layers.add("old").freeze(), space.doc.layers.add("dark").off()
    outline(space)
    for style in {"invisible": 1}, {"layer": "old"}, {"layer": "dark"}:
        space.add_circle((5, 5), 3, style)
    assert areas_in(read()) == {"0": 100}


def test_the_frame_of_a_smoothed_polyline_is_not_on_it(space, read):
    line = space.add_polyline2d([], close=True)
    line.append_vertices(square(-15, 15)[:4], dxfattribs={"flags": 16})
    line.append_vertices(square(0, 3)[:4], dxfattribs={"flags": 8})
    assert areas_in(read()) == {"0": 9}


def test_hatches_are_regions(space, read):
    paths = space.add_hatch(dxfattribs={"layer": "cut"}).paths
    paths.add_polyline_path(square(0, 10)[:4])
    paths.add_edge_path(flags=0).add_arc((5, 5), 2)
    assert areas_in(read()) == {"cut": HOLED}


def test_a_closed_spline_through_points(space, read):
    t = np.arange(24) * np.pi / 12
    space.add_spline(10 * np.column_stack([np.cos(t), np.sin(t)])).closed = True
    assert read().areas()["0"] == pytest.approx(100 * np.pi, rel=1e-4)


def test_a_bulge_of_round_off(space, read):
    corners = [(0.3, 0.1, 1e-16), (2.1, 0.7, 0), (1.5, 2.5, 0), (-0.3, 1.9, 0)]
    space.add_lwpolyline(corners, "xyb", close=True)
    assert areas_in(read()) == {"0": 3.6}


def test_an_array_in_a_scaled_block(space, read):
    space.doc.blocks.new("B").add_circle((0, 0), 1)
    space.doc.blocks.new("C").add_blockref("B", (0, 0)).grid((1, 3), (3, 3))
    space.add_blockref("C", (0, 0), {"xscale": 2, "yscale": 2})
    assert areas_in(read()) == {"0": 12 * np.pi}


def test_widths_and_clips_are_reported(space, read):
    outline(space.doc.blocks.new("B"), const_width=1)
    XClip(space.add_blockref("B", (0, 0))).set_block_clipping_path([(0, 0), (5, 5)])
    with pytest.warns(UserWarning, match="clipped block.*polyline with a width"):
        read()


def test_layers_ignore_case_and_may_be_escaped(tmp_path):
    document = ezdxf.new("R2000")
    outline(document.modelspace(), layer="Медь")
    document.modelspace().add_circle((5, 5), 2, {"layer": "МЕДЬ"})
    document.saveas(tmp_path / "a.dxf")
    assert areas_in(read_regions(tmp_path / "a.dxf")) == {"Медь": HOLED}


@pytest.mark.parametrize("header", ["", "0 SECTION 2 HEADER 9 $ACADVER 1 AC1009 0 ENDSEC "])
def test_a_script_s_file_with_no_true_header(tmp_path, header):
    polyline = (
        "0 LWPOLYLINE 100 AcDbEntity 8 a 100 AcDbPolyline 90 3 70 1 10 0 20 0 10 2 20 0 10 2 20 3"
    )
    tags = f"{header}0 SECTION 2 ENTITIES {polyline} 0 ENDSEC 0 EOF "
    (tmp_path / "a.dxf").write_text(tags.replace(" ", "\n"))
    assert areas_in(read_regions(tmp_path / "a.dxf")) == {"a": 3}
