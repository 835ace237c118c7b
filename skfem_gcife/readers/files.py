"""Regions from a file of any supported kind."""

from os import PathLike
from pathlib import Path

from ..base import checks
from ..base.warning import warn
from ..regions.regions import Regions
from .contours import read_contours
from .drawing import MOST_BYTES, Drawing, too_large
from .dxf import read_dxf
from .geojson import read_geojson
from .pictures import read_picture
from .pixels import traced
from .svg import read_svg

_PICTURES = (".png", ".tif", ".tiff", ".bmp", ".pgm", ".pbm", ".ppm", ".pnm")
_CONVERT = {
    ".jpg": "JPEG blurs labels. Threshold the picture, and save it as PNG.",
    ".jpeg": "JPEG blurs labels. Threshold the picture, and save it as PNG.",
    ".dwg": "Export it as DXF.",
    ".pdf": "Export it as SVG.",
    ".svgz": "Save it as plain SVG.",
    ".roi": "In ImageJ, use Save As, XY Coordinates, or save a mask as PNG.",
    ".xlsx": "Save the sheet as CSV.",
}


def read_regions(
    path: str | PathLike[str], *, tolerance: float | None = None, by: str | None = None
) -> Regions:
    """Return the regions in a text, GeoJSON, SVG, DXF or picture file, told by its suffix.

    Whatever has no inside, such as text or an open line, is skipped with one warning. Nothing
    outside the file is read.

    Parameters
    ----------
    path
        The file. SVG, DXF and pictures need the extra ``files``.
    tolerance
        Without it, points in a file are a polygon's vertices. With it, they go through
        `fit_outline`. For a picture it is that of `trace_regions`.
    by
        The column of a text file, or the property in GeoJSON, that names each material.

    Raises
    ------
    ValueError
        If the file is broken, ambiguous or too large; the message names the place.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    tolerance = None if tolerance is None else checks.positive(tolerance, "tolerance")
    if path.stat().st_size > MOST_BYTES:
        raise too_large(path, f"{MOST_BYTES // 10**6} MB")
    if suffix in _CONVERT:
        raise ValueError(f"{path} is of a kind that cannot be read. {_CONVERT[suffix]}")
    if by is not None and suffix in (".svg", ".dxf", *_PICTURES):
        raise ValueError(f"by is for text and GeoJSON files; {path} names its materials itself.")
    if suffix in _PICTURES:
        numbers, names = read_picture(path)
        try:
            return traced(numbers, names, 1.0, tolerance or 1.0)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    if suffix in (".geojson", ".json"):
        return _regions(path, read_geojson(path, tolerance, by))
    if suffix in (".svg", ".dxf"):
        return _regions(path, (read_svg if suffix == ".svg" else read_dxf)(path, tolerance))
    return _regions(path, read_contours(path, tolerance, by))


def _regions(path: Path, drawing: Drawing) -> Regions:
    skipped = ", ".join(f"{what}: {count}" for what, count in drawing.skipped.items())
    if not drawing.shapes:
        found = f" It has only these: {skipped}." if skipped else ""
        raise ValueError(f"{path} holds no closed, filled shape.{found}")
    if skipped:
        warn(f"Some of {path} bounds no region, and was skipped ({skipped}).")
    return Regions(drawing.shapes)
