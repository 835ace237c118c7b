"""Picture files, whose labels are the values that they store, or their colours."""

import re
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.warning import warn
from ..regions.regions import Regions
from .drawing import optional, too_large
from .pixels import MOST_PIXELS, as_stored, trace_regions, traced

SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".pgm", ".pbm", ".ppm", ".pnm", ".npy")

# Pixels are oblong if their sides differ by more than this share; files round their resolution.
_OBLONG = 1e-2
_GREY = ("1", "L", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")
# Pillow spreads the values of these depths from 0 to 255.
_SPREAD = {"L;2": 85, "L;4": 17}
_SPACE = rb"(?:\s|#[^\r\n]*[\r\n])+"
_NETPBM = re.compile(rb"P([2356])%s(\d+)%s(\d+)%s(\d+)\s" % ((_SPACE,) * 3))
_BITMAP = re.compile(rb"P([14])%s(\d+)%s(\d+)\s" % ((_SPACE,) * 2))
_MAGIC = re.compile(rb"P[1-6][\s#]")
_ORIENTATION = 274
# What an extra sample of a TIFF is: data of no stated kind, or alpha that the colours include.
_UNSPECIFIED = 0
_PREMULTIPLIED = 1


@dataclass(frozen=True)
class _Picture:
    """A file's upright `labels`, the `name_of` each value, and a pixel's height over its width."""

    labels: Array
    name_of: Callable[[Any], Hashable] = as_stored
    aspect: float = 1.0


def read_picture(path: Path, tolerance: float) -> Regions:
    """Return the regions of a picture or an array, in units of pixels.

    Grey pixels are named by their value, and others by their colour, such as ``"#ff0000"``.
    """
    picture = None if path.suffix.lower() == ".npy" else _picture(path)
    try:
        if picture is None:
            return trace_regions(_array(path), tolerance=tolerance)
        if picture.labels.dtype.kind == "f" and not np.isfinite(picture.labels).all():
            raise ValueError("It has pixels that are NaN or infinite. Give them a label.")
        regions = traced(picture.labels, picture.name_of, 1.0, tolerance)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if abs(picture.aspect - 1) > _OBLONG:
        warn(
            f"The pixels of {path} are oblong, but are read as squares. To keep their shape, pass "
            f"its array to trace_regions with pixel=(1, {picture.aspect:.4g})."
        )
    return regions


def _array(path: Path) -> Array:
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # a damaged header makes NumPy raise errors of many kinds
        raise ValueError(f"It is no array of numbers or strings from numpy.save: {error}") from None


def _picture(path: Path) -> _Picture:
    """Read `path` by its content, whatever its suffix."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start[:2] in (b"II", b"MM"):
        return _tiff(path)
    if _has_second_netpbm(path, start):
        raise _stack(path)
    if header := _NETPBM.match(start):
        kind, width, height, most = map(int, header.groups())
        _check_size(path, width, height)
        if kind in (2, 5):
            return _Picture(_pgm(path, header.end(), kind == 2, (height, width), most))
        if most > 255:
            raise _too_deep(path)
    return _through_pillow(path)


def _has_second_netpbm(path: Path, start: bytes) -> bool:
    """Tell whether a file with this `start` has several of Netpbm's pictures, one after another."""
    if not (header := _NETPBM.match(start) or _BITMAP.match(start)):
        return False
    kind, width, height, *most = map(int, header.groups())
    rest = path.read_bytes()[header.end() :]
    if kind < 4:  # the pixels are text
        return _MAGIC.search(re.sub(rb"#[^\r\n]*", b"", rest)) is not None
    channels = 3 if kind == 6 else 1
    row = (width + 7) // 8 if kind == 4 else width * channels * (2 if most[0] > 255 else 1)
    return _MAGIC.match(rest[row * height :].lstrip()) is not None


def _pgm(path: Path, start: int, is_text: bool, shape: tuple[int, int], most: int) -> Array:
    """Return the values of a PGM file, which Pillow would rescale."""
    raw = path.read_bytes()[start:]
    count = shape[0] * shape[1]
    try:
        if is_text:
            values = np.array(re.sub(rb"#[^\r\n]*", b"", raw).split()[:count]).astype(int)
        else:
            values = np.frombuffer(raw, ">u2" if most > 255 else "u1", count)
        return values.reshape(shape)
    except (ValueError, OverflowError) as error:
        raise _unreadable(path, error) from None


def _tiff(path: Path) -> _Picture:
    tifffile = optional("tifffile", "tifffile", path)
    with _reading(path), tifffile.TiffFile(path) as file:
        # Thumbnails and the levels of a pyramid are no further pictures.
        pages = [page for page in file.pages if not page.is_reduced]
        if not pages:
            raise _unreadable(path, "it holds no picture")
        page = pages[0]
        _check_size(path, page.imagewidth, page.imagelength)
        slices = (file.imagej_metadata or {}).get("images", 1) * page.imagedepth
        if len(pages) > 1 or slices > 1 or file.series[0].size > page.size:
            raise _stack(path)
        if page.photometric in (tifffile.PHOTOMETRIC.SEPARATED, tifffile.PHOTOMETRIC.YCBCR):
            return _through_pillow(path)  # which converts such colours
        samples = np.moveaxis(np.atleast_3d(page.asarray()), page.axes.find("S"), -1)
        labels, name_of = _tiff_labels(path, page, samples)
        orientation = int(page.tags.valueof(_ORIENTATION, 1))
        aspect = _aspect(page.resolution, orientation)
    return _Picture(_upright(labels, orientation), name_of, aspect)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Name `path` in the errors, of many kinds, that a damaged file makes its parser raise."""
    try:
        yield
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) or str(error).startswith(str(path)):
            raise
        raise _unreadable(path, error) from None


def _aspect(resolution: tuple[float, float], orientation: int) -> float:
    """Return the height over the width of a pixel as it is shown."""
    across, down = resolution[::-1] if orientation > 4 else resolution
    return across / down if across and down else 1.0


def _tiff_labels(path: Path, page: Any, samples: Array) -> tuple[Array, Callable[[Any], Hashable]]:
    """Return the labels of a TIFF `page` with the `samples` ``(rows, columns, channels)``."""
    kind = getattr(page.photometric, "name", "unknown")
    channels = samples.shape[2]
    if samples.dtype.kind == "c":
        raise ValueError(f"{path} has complex values. Threshold it, and save the labels.")
    if kind == "PALETTE":
        # Most programs fill 16 bits for each colour, but some fill only the lower 8.
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        return _colours(palette.astype(np.uint8)[samples[..., 0].astype(np.intp)]), _colour_name
    if kind in ("MINISBLACK", "MINISWHITE") and channels == 1:
        return samples[..., 0], as_stored
    if samples.dtype != np.uint8:
        raise _too_deep(path) if kind == "RGB" else _stack(path)
    extra = page.extrasamples[0] if page.extrasamples else None
    if kind == "MINISBLACK" and channels == 2 and extra != _UNSPECIFIED:  # grey and alpha
        samples = samples[..., [0, 0, 0, 1]]
    elif kind != "RGB" or channels > 4:
        raise _stack(path)
    if extra == _UNSPECIFIED:
        samples = samples[..., :3]
    elif extra == _PREMULTIPLIED:
        alpha = samples[..., 3:]
        straight = np.minimum(255 * samples[..., :3].astype(np.int32) // np.maximum(alpha, 1), 255)
        samples = np.concatenate([straight, alpha], axis=2)
    return _colours(samples), _colour_name


def _upright(labels: Array, orientation: int) -> Array:
    """Return `labels` as they are shown, given the `orientation` of TIFF and Exif."""
    labels = labels.T if orientation > 4 else labels
    labels = labels[:, ::-1] if orientation in (2, 3, 6, 7) else labels
    return labels[::-1] if orientation in (3, 4, 7, 8) else labels


def _through_pillow(path: Path) -> _Picture:
    pillow = optional("PIL.Image", "pillow", path)
    with _reading(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", pillow.DecompressionBombWarning)  # ours is checked below
        try:
            file = pillow.open(path, formats=("PNG", "BMP", "PPM", "TIFF"))
        except pillow.DecompressionBombError:
            raise too_large(path, f"{MOST_PIXELS:,} pixels") from None
        with file:
            _check_size(path, file.width, file.height)
            if not file.tile:
                raise _unreadable(path, "it holds no picture")
            layout = str(file.tile[0][3])
            if getattr(file, "is_animated", False):
                raise _stack(path)
            if file.format == "PNG" and file.mode not in _GREY and ";16" in layout:
                raise _too_deep(path)
            orientation = file.getexif().get(_ORIENTATION, 1)
            picture = optional("PIL.ImageOps", "pillow", path).exif_transpose(file)
        aspect = _aspect(
            picture.info.get("dpi") or picture.info.get("aspect") or (1, 1), orientation
        )
    clear = picture.info.get("transparency")
    if picture.mode not in _GREY or (clear is not None and layout in ("1", "L")):
        return _Picture(_colours(np.asarray(picture.convert("RGBA"))), _colour_name, aspect)
    values = np.asarray(picture)
    values = values // _SPREAD[layout] if layout in _SPREAD else values
    if clear is None:
        return _Picture(values != 0 if picture.mode == "1" else values, as_stored, aspect)
    values = np.where(values == clear, -1, values.astype(np.int32))
    return _Picture(values, lambda value: "transparent" if value < 0 else value, aspect)


def _colours(channels: Array) -> Array:
    """Return one number for each pixel's red, green, blue and perhaps alpha; 0 if transparent."""
    full = np.full((*channels.shape[:2], 4), 255, dtype=np.uint8)
    full[..., : channels.shape[2]] = channels
    full[full[..., 3] == 0] = 0
    return full.view(">u4")[..., 0].astype(np.uint32)


def _colour_name(colour: int) -> str:
    if not colour:
        return "transparent"
    return f"#{colour >> 8:06x}" if colour % 256 == 255 else f"#{colour:08x}"


def _check_size(path: Path, width: int, height: int) -> None:
    if width * height > MOST_PIXELS:
        raise too_large(path, f"{MOST_PIXELS:,} pixels")
    if not width * height:
        raise _unreadable(path, "it has no pixels")


def _unreadable(path: Path, cause: Exception | str) -> ValueError:
    return ValueError(f"{path} is not a readable PNG, TIFF, BMP or PGM file: {cause}")


def _too_deep(path: Path) -> ValueError:
    return ValueError(f"{path} has over 8 bits for each colour. Save it with 8, or in grey.")


def _stack(path: Path) -> ValueError:
    return ValueError(
        f"{path} is a stack of pictures or channels. Pick one slice, and save it by itself or pass "
        "its array to trace_regions."
    )
