"""The labels of a picture are the values that its file stores."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps
from scipy import ndimage

from skfem_gcife import effective_conductivity, read_regions, trace_regions

from problems.files import areas_in, names_at

LABELS = np.zeros((20, 30), dtype=np.uint8)
LABELS[2:8, 3:13], LABELS[12:16, 3:8] = 1, 3


def holds(path, labels):
    """Tell whether the file's regions have `labels` at the middles of the pixels."""
    row, column = np.indices(labels.shape).reshape(2, -1)
    computed = names_at(read_regions(path), np.array([column + 0.5, len(labels) - row - 0.5]))
    return computed.tolist() == labels.ravel().tolist()


@pytest.mark.parametrize(
    "labels, options",
    [
        (LABELS > 0, {}),
        (7 * LABELS, {"photometric": "miniswhite"}),
        (LABELS.astype(">i2") - 1, {"byteorder": ">", "compression": "zlib"}),
        (LABELS.astype("i8") << 40, {"compression": "lzw", "tile": (16, 16)}),
        (LABELS.astype("f4") / 2, {"bigtiff": True}),
    ],
)
def test_tiff(tmp_path, labels, options):
    tifffile.imwrite(tmp_path / "a.tif", labels, **options)
    assert holds(tmp_path / "a.tif", labels)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientations_as_pillow_shows_them(tmp_path, orientation):
    picture = Image.fromarray(LABELS)
    (exif := picture.getexif())[274] = orientation
    picture.save(tmp_path / "a.png", exif=exif)
    tifffile.imwrite(tmp_path / "a.tif", LABELS, extratags=[(274, "H", 1, orientation)])
    shown = np.asarray(ImageOps.exif_transpose(picture))
    assert holds(tmp_path / "a.tif", shown) and holds(tmp_path / "a.png", shown)


def test_coloured_tiff(tmp_path):
    palette = np.zeros((256, 3), dtype=np.uint8)
    palette[1], palette[3] = (255, 0, 0), (0, 16, 255)
    names = np.array(["#000000", "#ff0000", "", "#0010ff"])[LABELS]
    colours, path = palette[LABELS], tmp_path / "a.tif"
    for array, options in (
        (LABELS, {"colormap": 257 * palette.T.astype("u2")}),
        (colours, {"photometric": "rgb"}),
        (np.moveaxis(colours, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
    ):
        tifffile.imwrite(path, array, **options)
        assert holds(path, names)
    Image.fromarray(colours).convert("CMYK").save(path)
    assert holds(path, names)


def test_pgm_and_npy(tmp_path):
    path, numbers = tmp_path / "a.pgm", " ".join(map(str, LABELS.ravel())).encode()
    for content in (
        b"P5 30 20 4095\n" + LABELS.astype(">u2").tobytes(),
        b"P5\n# a remark\n30 20\n3\n" + LABELS.tobytes(),
        b"P2 30 20 7\n" + numbers,
    ):
        path.write_bytes(content)
        assert holds(path, LABELS)
    np.save(tmp_path / "a.npy", np.asfortranarray(LABELS.astype(">i4")))
    assert holds(tmp_path / "a.npy", LABELS)


@pytest.mark.parametrize("depth", [2, 4])
def test_shallow_png(tmp_path, depth):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    bits = np.unpackbits(LABELS[..., None], axis=2)[..., -depth:].reshape(20, -1)
    rows = np.pad(np.packbits(bits, axis=1), [(0, 0), (1, 0)])
    chunks = [
        chunk(b"IHDR", struct.pack(">IIBBBBB", 30, 20, depth, 0, 0, 0, 0)),
        chunk(b"IDAT", zlib.compress(rows.tobytes())),
        chunk(b"IEND", b""),
    ]
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    assert holds(tmp_path / "a.png", LABELS)


def test_deep_png_with_a_transparent_value(tmp_path):
    Image.fromarray(300 * LABELS.astype("u2")).save(tmp_path / "a.png", transparency=0)
    assert areas_in(read_regions(tmp_path / "a.png")) == {300: 60, 900: 20, "transparent": 520}


def test_what_would_lose_labels_is_refused(tmp_path):
    deep = np.dstack([LABELS] * 3).astype(">u2")
    (tmp_path / "a.ppm").write_bytes(b"P6 30 20 65535\n" + deep.tobytes())
    (tmp_path / "short.pgm").write_bytes(b"P5 30 20 255\n123")
    (tmp_path / "short.tif").write_bytes(b"II*\0\x08\0")
    tifffile.imwrite(tmp_path / "deep.tif", deep, photometric="rgb")
    np.save(tmp_path / "objects.npy", LABELS.astype(object))
    np.save(tmp_path / "stack.npy", deep)
    for name, cause in {
        "a.ppm": "8 bits",
        "deep.tif": "8 bits",
        "short.pgm": "not a readable",
        "short.tif": "not a readable",
        "objects.npy": "no array of numbers",
        "stack.npy": "one slice",
    }.items():
        with pytest.raises(ValueError, match=f"{name}.*{cause}"):
            read_regions(tmp_path / name)


def test_oblong_pixels(tmp_path):
    y, x = np.indices((60, 30))
    picture = (np.hypot(x - 14.5, (y - 29.5) / 2) < 12) | (np.abs(x**2 / 99 + y - 4) < 2)
    regions = trace_regions(picture, pixel=(2, 1))
    assert regions.bounds == ((0, 60), (0, 60))
    assert regions.areas()[True] == pytest.approx(2 * picture.sum(), abs=0.5)
    disc = trace_regions(np.hypot(x - 14.5, (y - 29.5) / 2) < 9, pixel=(2, 1))
    tensor = effective_conductivity(disc, {True: 10, False: 1}, tol=1e-3).tensor
    assert tensor.diagonal() == pytest.approx([1.6029] * 2, rel=0.01)

    tifffile.imwrite(tmp_path / "a.tif", LABELS, resolution=(50, 100))
    with pytest.warns(UserWarning, match=r"pixel=\(1, 0.5\)"):
        read_regions(tmp_path / "a.tif")


def test_numbered_particles_are_no_photograph():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 0.6)
    picture, count = ndimage.label(noise > 0.4)
    assert len(trace_regions(picture).names) == count + 1 > 100


def test_antialiased_edges_are_no_materials():
    y, x = np.indices((96, 160))
    diamond = (1 - abs(x - 79.5) / 80 - abs(y - 47.5) / 48) * 41
    upright = np.clip(np.minimum(x - 20.3, 99.6 - x), 0, 1) * np.clip(
        np.minimum(y - 9.2, 70.9 - y), 0, 1
    )
    for cover in np.clip(diamond + 0.5, 0, 1), upright:
        with pytest.raises(ValueError, match="antialiased"):
            trace_regions((255 * cover).astype(np.uint8))
    layers = np.clip(x - 50, 0, 6)  # five coats, each one pixel thick
    assert len(trace_regions(layers).names) == 7


@pytest.mark.parametrize("specks", [False, True])
def test_too_many_borders_are_refused_before_any_is_followed(specks, monkeypatch):
    monkeypatch.setattr("skfem_gcife.readers.pixels._chains", None)
    noise = np.random.default_rng(0).random((2000, 2000)) < 0.5
    with pytest.raises(ValueError, match="over 200,000 borders"):
        trace_regions(np.kron(noise[:1000, :1000], [[1, 0], [0, 0]]) if specks else noise)
