"""Files as their specifications have them, and files that are broken."""

import json
import logging
import warnings

import ezdxf
import numpy as np
import pytest
import tifffile
from PIL import Image

from skfem_gcife import read_regions

from problems.files import areas_in
from sweeps import hatches

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
MASK = np.zeros((20, 30), np.uint8)
MASK[4:10, 5:15] = 1
RECT = '<rect width="4" height="5" {}/>'


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def svg(body, before=""):
    with open("a.svg", "w") as file:
        file.write(
            f'{before}<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 99 99">{body}</svg>'
        )
    return "a.svg"


def dxf(draw, **options):
    document = ezdxf.new()
    draw(document.modelspace())
    document.saveas("a.dxf", **options)
    return "a.dxf"


def test_an_extra_sample_of_a_tiff_is_alpha_only_if_it_says_so():
    two = np.dstack([200 * MASK, 100 * MASK[::-1]])
    tifffile.imwrite("a.tif", two, photometric="minisblack", planarconfig="contig")
    with pytest.raises(ValueError, match="stack"):
        read_regions("a.tif")
    red = np.dstack([255 * MASK, 0 * MASK, 0 * MASK, 0 * MASK])
    tifffile.imwrite("a.tif", red, photometric="rgb", extrasamples=["unspecified"])
    assert areas_in(read_regions("a.tif")) == {"#ff0000": 60, "#000000": 540}
    faint = np.dstack([51 * MASK, 0 * MASK, 0 * MASK, 51 * MASK])
    tifffile.imwrite("a.tif", faint, photometric="rgb", extrasamples=["assocalpha"])
    assert areas_in(read_regions("a.tif")) == {"#ff000033": 60, "transparent": 540}


def test_a_stack_under_one_header_is_refused():
    tifffile.imwrite("a.tif", np.stack([MASK] * 3), truncate=True, photometric="minisblack")
    with pytest.raises(ValueError, match="stack"):
        read_regions("a.tif")


@pytest.mark.parametrize(
    "one",
    [
        b"P5 30 20 255\n" + MASK.tobytes(),
        b"P6 30 20 255\n" + MASK.repeat(3).tobytes(),
        b"P4 30 20\n" + np.packbits(MASK, axis=1).tobytes(),
        b"P2 30 20 1\n# P2 is a comment here\n" + " ".join(map(str, MASK.ravel())).encode() + b"\n",
    ],
    ids=["P5", "P6", "P4", "P2"],
)
def test_netpbm_pictures_in_a_row_are_refused(one, tmp_path):
    (tmp_path / "a.pnm").write_bytes(one)
    assert sorted(read_regions("a.pnm").areas().values()) == pytest.approx([60, 540])
    (tmp_path / "a.pnm").write_bytes(2 * one)
    with pytest.raises(ValueError, match="stack"):
        read_regions("a.pnm")


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_turning_a_picture_turns_its_pixels(name):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(MASK).save(name, exif=exif, dpi=(100, 200))
    with pytest.warns(UserWarning, match=r"pixel=\(1, 2\)"):
        read_regions(name)


def test_qupaths_axes_are_told(tmp_path):
    geometry = {"type": "Polygon", "coordinates": [[*SQUARE, SQUARE[0]]]}
    properties = {"objectType": "annotation", "classification": {"name": "Tumor"}}
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    (tmp_path / "a.geojson").write_text(json.dumps(feature))
    with pytest.warns(UserWarning, match="y points down"):
        assert areas_in(read_regions("a.geojson")) == {"Tumor": 16}


def test_a_name_that_differs_in_one_row_is_shown(tmp_path):
    rows = ["material,x,y", "soft\u00a0pad,0,0", "soft pad,2,0", "soft pad,2,1", "soft pad,0,1"]
    (tmp_path / "a.csv").write_text("\n".join(rows), encoding="utf-8")
    with pytest.raises(ValueError, match=r"line 2: .*'soft\\xa0pad'.*'soft pad'"):
        read_regions("a.csv", by="material")


@pytest.mark.parametrize("seed", range(25))
def test_hatches_fill_what_ezdxf_draws(seed):
    assert hatches.check(seed) == "same"


def test_hatches_follow_the_order_of_drawing():
    def draw(space):
        core, plate = (space.add_hatch(dxfattribs={"layer": name}) for name in ("core", "plate"))
        core.paths.add_polyline_path([(1, 1), (2, 1), (2, 2), (1, 2)])
        plate.paths.add_polyline_path(SQUARE)
        space.set_redraw_order({core.dxf.handle: "FFF", plate.dxf.handle: "1"})

    assert areas_in(read_regions(dxf(draw))) == {"core": 1, "plate": 15}


def test_a_hatch_fills_where_the_parity_is_odd():
    def draw(space):
        paths = space.add_hatch().paths
        paths.add_polyline_path(SQUARE)
        paths.add_polyline_path(np.add(SQUARE, 2).tolist())

    assert areas_in(read_regions(dxf(draw))) == {"0": 24}


def test_an_mpolygon_is_moved_by_its_offset():
    def draw(space):
        polygon = space.add_mpolygon()
        polygon.paths.add_polyline_path(SQUARE)
        polygon.dxf.offset_vector = (10, 0)

    assert read_regions(dxf(draw)).bounds[0] == (10, 14)


LINKS = (
    '<defs><rect id="a" width="1" height="1"/><rect id="b" width="2" height="2"/></defs>'
    '<use xmlns:xlink="http://www.w3.org/1999/xlink" href="#a" xlink:href="#b"/>'
)


@pytest.mark.parametrize(
    ("body", "areas"),
    [
        (RECT.format('fill-opacity="null"'), {"#000000": 20}),
        (RECT.format('transform="undefined"'), {"#000000": 20}),
        (RECT.format('fill="red" style="fill:null;display:nil"'), {"#ff0000": 20}),
        (RECT.format('style="fill:#d9d9d9;fill:color(display-p3 0.8 0.8 0.8)"'), {"#d9d9d9": 20}),
        ('<rect style="font:bold 10px/2 serif" width="2em" height="2em"/>', {"#000000": 400}),
        (LINKS, {"#000000": 1}),
    ],
)
def test_svg_values_as_css_takes_them(body, areas):
    assert areas_in(read_regions(svg(body))) == areas


@pytest.mark.parametrize(
    ("body", "before", "remark"),
    [
        ("<style>svg{rect{fill:red}}</style>", "", "within another"),
        ("", '<?xml-stylesheet href="a.css"?>', "in another file"),
        ("<style>[*|href]{fill:red}</style>", "", "unknown selector"),
        ("<style>rect{opacity:calc(1 - 1)}</style>", "", "cannot be read"),
    ],
)
def test_styles_that_are_not_followed_are_reported(body, before, remark):
    with pytest.warns(UserWarning, match=remark):
        read_regions(svg(body + RECT.format(""), before))


def test_small_files_that_stand_for_too_much_are_refused():
    t = np.linspace(0, 6.28, 1000)
    ring = np.transpose([np.cos(t), np.sin(t)])

    def draw(space):
        space.doc.blocks.new("b").add_lwpolyline(ring.tolist(), close=True)
        space.add_blockref("b", (0, 0)).grid((400, 400), (3, 3))

    polygon = f'<polygon id="p" points="{" ".join(map(str, ring.ravel()))}"/>'
    uses = '<g id="g">' + '<use href="#p"/>' * 100 + "</g>" + '<use href="#g"/>' * 100
    for name in dxf(draw), svg(polygon + uses):
        with pytest.raises(ValueError, match="2,000,000 vertices"):
            read_regions(name)
    with pytest.raises(ValueError, match="levels of nesting"):
        read_regions(svg(f"<style>{'@media all{' * 2000}{'}' * 2000}</style>"))


def _picture(name):
    Image.fromarray(MASK).save(name)
    return name


def _array():
    np.save("a.npy", MASK)
    return "a.npy"


def _circle(space):
    space.add_circle((0, 0), 1.2345)
    space.add_hatch().paths.add_polyline_path(SQUARE)


WRITERS = {
    **{suffix: lambda s=suffix: _picture("a." + s) for suffix in ("png", "tif", "bmp", "pgm")},
    "npy": _array,
    "dxf": lambda: dxf(_circle),
    "binary dxf": lambda: dxf(_circle, fmt="bin"),
    "svg": lambda: svg("<style>rect{fill:red}</style>" + RECT.format('transform="scale(2)"')),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_file_is_read_or_raises_a_value_error_that_names_it(kind, tmp_path, caplog):
    caplog.set_level(logging.CRITICAL)  # the parsers log the damaged bytes, which are no text
    path = tmp_path / WRITERS[kind]()
    whole = path.read_bytes()
    rng = np.random.default_rng(0)
    messages = []
    for start, length in zip(rng.random(40) ** 2, [1, 4, 30, len(whole)] * 10, strict=True):
        start = int(start * len(whole))
        path.write_bytes(whole[:start] + rng.bytes(length == 1) + whole[start + length :])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                read_regions(path)
            except ValueError as error:
                messages.append(str(error))
    assert len(messages) >= 10
    assert all(path.name in message for message in messages)


def test_an_invalid_visibility_is_inherited_and_importance_is_not():
    hidden = '<g visibility="hidden"><circle r="3" fill="blue" visibility="undefined"/></g>'
    rect = '<rect width="2" height="1" fill="inherit" style="fill:red"/>'
    shown = f'<g style="fill:green !important">{rect}</g>'
    assert read_regions(svg(hidden + shown)).areas() == pytest.approx(
        {"#ff0000": 2, "background": 0}
    )
