import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage
from skimage import data, measure

from skfem_gcife import (
    Polygon,
    Regions,
    Segment,
    effective_conductivity,
    read_regions,
    trace_regions,
)
from skfem_gcife.adapt import loop
from skfem_gcife.regions.division import curves_of

from sweeps.pictures import check, check_picture, drawn, pixel_errors, random_labels


def test_a_disc_lattice_on_64_pixels():
    radius = (2 * np.pi) ** -0.5
    regions = trace_regions(drawn([((0.5, 0.5), (radius, radius), 0)], 64))
    tensor = effective_conductivity(regions, {True: 10, False: 1}).tensor
    np.testing.assert_allclose(tensor, 2.415467380187 * np.eye(2), atol=5e-3 * 2.4)


@pytest.mark.slow
def test_tracing_beats_bilinear_elements():
    traced, bilinear = np.median([pixel_errors(seed) for seed in range(8)], axis=0)
    assert traced < bilinear / 4


def test_a_rectangle_is_exact_and_upright():
    picture = np.zeros((30, 40), dtype=int)
    picture[2:14, 5:30] = 7
    regions = trace_regions(picture, 0.5)
    assert regions.names == (7, 0) and regions.bounds == ((0, 20), (0, 15))
    assert all(isinstance(curve, Segment) for curve in curves_of(regions))
    corners = sorted(tuple(curve(0.0).round(9)) for curve in curves_of(regions))
    assert corners == [(2.5, 8), (2.5, 14), (15, 8), (15, 14)]


@pytest.mark.parametrize("seed", range(24))
def test_parts_areas_and_tolerance_are_kept(seed):
    labels = random_labels(seed)[0]
    regions = trace_regions(labels)
    for name, area in regions.areas().items():
        assert area == pytest.approx((labels == name).sum(), abs=0.3)

    lines = [
        shapely.LineString(c(np.linspace(*c.domain, 200)).T.round(7)) for c in curves_of(regions)
    ]
    frame = shapely.box(0, 0, *labels.shape[::-1]).boundary
    faces = shapely.polygonize(
        shapely.get_parts(shapely.union_all([frame, *lines], grid_size=1e-6))
    )
    assert len(faces.geoms) == sum(ndimage.label(labels == k)[1] for k in regions.names)
    row, column = np.nonzero(labels[1:] != labels[:-1])
    middles = shapely.points(column + 0.5, len(labels) - 1 - row)
    assert shapely.distance(middles, shapely.multilinestrings(lines)).max(initial=0) <= 1.001


@pytest.mark.parametrize("seed", range(4))
def test_random_pictures_pass_kellers_identity(seed):
    miss, warned = check(seed)
    assert miss < 1 and not warned


@pytest.mark.slow
def test_the_horse_passes_kellers_identity():
    miss, warned = check_picture(data.horse(), (1, 10))
    assert miss < 1 and not warned


def test_a_picture_of_one_material():
    result = effective_conductivity(trace_regions(np.ones((3, 5), dtype=bool)), {True: 4})
    np.testing.assert_allclose(result.tensor, 4 * np.eye(2), atol=1e-12)


def test_many_grains_are_labels_not_shades():
    labels = measure.label(
        np.add.outer(np.arange(100) // 5, np.arange(100) // 5) % 2, -1, connectivity=1
    )
    assert len(trace_regions(labels).names) == 400


MASK = drawn([((0.4, 0.7), (0.3, 0.2), 0.3)], 24)


def coloured(inside, outside):
    return np.where(MASK[..., None], inside, outside).astype(np.uint8)


@pytest.mark.parametrize(
    ("suffix", "picture", "names"),
    [
        *((suffix, Image.fromarray(MASK), (True, False)) for suffix in (".png", ".bmp", ".tif")),
        *((s, Image.fromarray((200 * MASK).astype(np.uint8)), (200, 0)) for s in (".PNG", ".pgm")),
        *(
            (s, Image.fromarray((1000 + MASK).astype(np.uint16)), (1001, 1000))
            for s in (".png", ".tiff")
        ),
        (".bmp", Image.fromarray(coloured((255, 0, 0), (0, 0, 255))), ("#ff0000", "#0000ff")),
        (
            ".png",
            Image.fromarray(coloured((255, 0, 0), (0, 0, 255))).quantize(2),
            ("#ff0000", "#0000ff"),
        ),
        (
            ".png",
            Image.fromarray(coloured((0, 0, 0, 255), (9, 9, 9, 0))),
            ("#000000", "transparent"),
        ),
    ],
)
def test_picture_files(tmp_path, suffix, picture, names):
    picture.save(path := tmp_path / f"picture{suffix}")
    regions = read_regions(path)
    assert regions.names == names
    assert regions.areas()[names[0]] == pytest.approx(MASK.sum())
    x = np.hstack([curve(np.linspace(*curve.domain, 50)) for curve in curves_of(regions)])
    assert (x.min(axis=1) + x.max(axis=1)) / 2 == pytest.approx((9.6, 16.8), abs=0.7)


def test_what_is_no_segmented_picture_is_refused(tmp_path):
    smooth = ndimage.gaussian_filter(255.0 * np.kron(MASK, np.ones((4, 4))), 0.8).astype(np.uint8)
    for name, array in (("photograph", data.coins()), ("antialiased", smooth)):
        Image.fromarray(array).save(path := tmp_path / f"{name}.png")
        with pytest.raises(ValueError, match=f"{name}.png.*Threshold"):
            read_regions(path)
    Image.fromarray(MASK).save(
        stack := tmp_path / "stack.tif", save_all=True, append_images=[Image.fromarray(MASK)]
    )
    with pytest.raises(ValueError, match="Pick one slice"):
        read_regions(stack)
    (tmp_path / "cut.png").write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match=r"cut\.png is not a readable"):
        read_regions(tmp_path / "cut.png")
    (tmp_path / "huge.pgm").write_bytes(b"P5 12000 12000 255 ")
    with pytest.raises(ValueError, match="over the limit"):
        read_regions(tmp_path / "huge.pgm")
    for labels, cause in ((np.zeros((3, 4, 4)), "slice"), (np.full((2, 2), 0.5), "Threshold")):
        with pytest.raises(ValueError, match=cause):
            trace_regions(labels)


def test_no_disc_gets_a_corner_from_its_pixels():
    rng = np.random.default_rng(0)
    for radius in np.linspace(0.1, 0.45, 40):
        picture = drawn([(rng.uniform(0.48, 0.52, 2), (radius, radius), 0)], 64)
        assert [curve.closed for curve in curves_of(trace_regions(picture))] == [True]


def test_a_corner_that_is_moved_onto_its_neighbour():
    picture = ndimage.gaussian_filter(np.random.default_rng(14).random((40, 40)), 1.3) > 0.5
    assert trace_regions(picture).areas()[True] == pytest.approx(picture.sum(), abs=0.3)


def test_a_long_round_on_a_picture_is_announced_with_the_tol_that_it_supports(monkeypatch):
    y, x = np.indices((20, 20))
    regions, beta = trace_regions((abs(x - 9) < 5) & (abs(y - 9) < 5)), {True: 10, False: 1}
    monkeypatch.setattr(loop, "_LONG_ROUND", 2000)
    with pytest.raises(UserWarning, match=r"traced from pixels.* about tol=0\.003\. .*tol=1e-06"):
        effective_conductivity(regions, beta)
    assert effective_conductivity(regions, beta, tol=0.003).estimate < 0.003
    drawn = Regions({True: Polygon([[5, 14, 14, 5], [6, 6, 15, 15]])}, False)
    assert effective_conductivity(drawn, beta, regions.bounds, tol=1e-4).estimate < 1e-4
