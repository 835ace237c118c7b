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
from .pictures import SUFFIXES, read_picture
from .svg import read_svg

_CONVERT = {
    ".jpg": "JPEG blurs labels. Threshold the picture, and save it as PNG.",
    ".jpeg": "JPEG blurs labels. Threshold the picture, and save it as PNG.",
    ".dwg": "Export it as DXF.",
    ".pdf": "Export it as SVG.",
    ".svgz": "Save it as plain SVG.",
    ".roi": "In ImageJ, use Save As, XY Coordinates, or save a mask as PNG.",
    ".npz": "Load the array that you want, and pass it to trace_regions.",
    ".xlsx": "Save the sheet as CSV.",
}


def read_regions(
    path: str | PathLike[str], *, tolerance: float | None = None, by: str | None = None
) -> Regions:
    """Return the regions in a text, GeoJSON, SVG, DXF or picture file, told by its suffix.

    What is read is what the program that made the file shows. One warning lists all that differs,
    and whatever has no inside, such as text or an open line. Nothing outside the file is read.

    Parameters
    ----------
    path
        The file. SVG, DXF and pictures need the extra ``files``.
    tolerance
        Without it, points in a file are a polygon's vertices. With it, they go through
        `fit_outline`, and loose lines that miss each other by less are joined. For a picture it
        is that of `trace_regions`.
    by
        The column of a text file, or the property in GeoJSON, that names each material. For DXF
        and SVG, ``"face"`` makes a material of each face between the lines, with the names
        0, 1, ... by falling area; the result's ``plot()`` shows them.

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
    if suffix in SUFFIXES:
        if by is not None:
            raise ValueError(f"by is not for pictures; {path} names its materials itself.")
        return read_picture(path, tolerance or 1.0)
    if suffix in (".geojson", ".json"):
        return _regions(path, read_geojson(path, tolerance, by))
    if suffix in (".svg", ".dxf"):
        if by not in (None, "face"):
            raise ValueError(f'For {path}, by may only be "face", or be left out; not {by!r}.')
        read = read_svg if suffix == ".svg" else read_dxf
        return _regions(path, read(path, tolerance, faces=by == "face"))
    return _regions(path, read_contours(path, tolerance, by))


def _regions(path: Path, drawing: Drawing) -> Regions:
    skipped = ", ".join(f"{what}: {count}" for what, count in drawing.skipped.items())
    remarks = drawing.sentences()
    if not drawing.shapes:
        contents = [f"It has only these: {skipped}."] if skipped else []
        raise ValueError(" ".join([f"{path} holds no closed, filled shape.", *contents, *remarks]))
    if skipped:
        warn(" ".join([f"Some of {path} bounds no region, and was skipped ({skipped}).", *remarks]))
    elif remarks:
        warn(" ".join([f"Check what was read from {path}.", *remarks]))
    numbers = range(len(drawing.shapes)) if drawing.numbered else ()
    regions = Regions([*((number, []) for number in numbers), *drawing.shapes])
    regions._page = drawing.page
    regions._numbered = drawing.numbered
    return regions
