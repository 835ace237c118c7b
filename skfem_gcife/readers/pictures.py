"""Picture files, through Pillow."""

import warnings
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from .drawing import optional, too_large
from .pixels import MOST_PIXELS

_FORMATS = ("PNG", "TIFF", "BMP", "PPM")
_GREY = ("1", "L", "I", "F", "I;16", "I;16L", "I;16B", "I;16N")


def read_picture(path: Path) -> tuple[Array, list[Hashable]]:
    """Return each pixel's place among the names, with the background first, and those names.

    Grey pixels are named by their value, and others by their colour, such as ``"#ff0000"``.
    """
    pillow = optional("PIL.Image", "pillow", path)
    try:
        with warnings.catch_warnings():  # our own limit is checked below
            warnings.simplefilter("ignore", pillow.DecompressionBombWarning)
            with pillow.open(path, formats=_FORMATS) as picture:
                _check(path, picture)
                upright = optional("PIL.ImageOps", "pillow", path).exif_transpose(picture)
    except pillow.DecompressionBombError:
        raise too_large(path, f"{MOST_PIXELS:,} pixels") from None
    except (OSError, SyntaxError) as error:
        raise ValueError(f"{path} is not a readable PNG, TIFF, BMP or PGM file: {error}") from None

    if upright.mode in _GREY and "transparency" not in upright.info:
        pixels = np.asarray(upright)
        pixels = pixels != 0 if upright.mode == "1" else pixels
        if not np.isfinite(pixels).all():
            raise ValueError(f"{path} has pixels that are NaN or infinite. Give them a label.")
        values, numbers = np.unique(pixels, return_inverse=True)
        return numbers.reshape(pixels.shape), values.tolist()
    colours = np.ascontiguousarray(upright.convert("RGBA")).view(">u4")[..., 0].astype(np.int64)
    colours[colours % 256 == 0] = -1  # what colour a transparent pixel has does not show
    values, numbers = np.unique(colours, return_inverse=True)
    names: list[Hashable] = [
        "transparent" if v < 0 else f"#{v >> 8:06x}" if v % 256 == 255 else f"#{v:08x}"
        for v in values.tolist()
    ]
    return numbers.reshape(colours.shape), names


def _check(path: Path, picture: Any) -> None:
    if picture.width * picture.height > MOST_PIXELS:
        raise too_large(path, f"{MOST_PIXELS:,} pixels")
    if getattr(picture, "is_animated", False):
        raise ValueError(
            f"{path} is a stack of pictures. Pick one slice, and save it by itself or pass its "
            "array to trace_regions."
        )
    # Pillow would drop the lower eight bits, and so merge labels.
    if (
        picture.mode not in _GREY
        and any(";16" in str(tile[3]) for tile in picture.tile)
        and picture.format != "BMP"
    ):
        raise ValueError(f"{path} has 16 bits for each colour. Save it with 8, or in grey.")
