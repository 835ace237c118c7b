"""What every reader returns, and the steps that several of them share."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..base.arrays import Array
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.interface import Interface
from ..regions.areas import Area, swept_areas
from ..regions.borders import fit_outline
from ..regions.shapes import areas_of, simple_ring

# These are far above what drawings hold, and far below what would exhaust a machine.
MOST_BYTES = 200_000_000
MOST_PARTS = 500_000
DEEPEST = 64

# The name of the material in a file that names none.
UNNAMED = "inclusion"


@dataclass
class Drawing:
    """Named `shapes` in the order of painting, and counts of what was `skipped`."""

    shapes: list[tuple[Hashable, Area]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)


def optional(module: str, package: str, path: Path) -> Any:
    """Import the parser that `path` needs, or say how to install it."""
    if find_spec(module.partition(".")[0]) is None:
        raise ModuleNotFoundError(
            f"Reading {path.name} needs {package}. Install it with: pip install {package} "
            '(or all parsers with: pip install ".[files]" in a clone of skfem-gcife).',
            name=module,
        )
    return import_module(module)


def too_large(path: Path, what: str) -> ValueError:
    """Return the error for a file that is past a limit on `what`."""
    return ValueError(f"{path} is over the limit of {what}. Simplify it, or split it up.")


def ring(points: Array, tolerance: float | None, place: str) -> Area:
    """Return the polygon through `points`, or with a `tolerance` the outline that fits them."""
    try:
        if tolerance is None:
            return Area.of_ring(simple_ring(points, may_touch=True))
        return areas_of(fit_outline(points, tolerance))[0]
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def loop(curves: list[Curve], directions: list[int], tolerance: float | None, place: str) -> Area:
    """Return the inside of a closed chain of `curves`, each running with it (1) or not (-1)."""
    if tolerance is not None and all(isinstance(curve, Segment) for curve in curves):
        starts = [
            curve(curve.domain[::way][0]) for curve, way in zip(curves, directions, strict=True)
        ]
        return ring(np.array(starts).T, tolerance, place)
    first = curves[0](curves[0].domain[0])
    sense = 1 if swept_areas(Interface(curves), first) @ directions > 0 else -1
    return Area(tuple(curves), tuple(sense * way for way in directions))


def nested(loops: list[tuple[Hashable, Area]]) -> list[tuple[Hashable, Area]]:
    """Order closed outlines so that inner ones cover outer ones.

    One that lies directly in a solid one of its own name is a hole in that.
    """
    polygons = np.array([_as_polygon(area) for _, area in loops])
    sizes = shapely.area(polygons)
    inner, outer = shapely.STRtree(polygons).query(polygons)
    inner, outer = (k[sizes[inner] < (1 - 1e-6) * sizes[outer]] for k in (inner, outer))
    # The polygons only follow the curves, so an outline that touches may stick out a little.
    shared = shapely.area(shapely.intersection(polygons[inner], polygons[outer]))
    within = shared > 0.999 * sizes[inner]
    parent = np.full(len(loops), -1)
    for k in np.flatnonzero(within)[np.argsort(-sizes[outer[within]], kind="stable")]:
        parent[inner[k]] = outer[k]

    depth = np.zeros(len(loops), dtype=int)
    holes: dict[int, list[Area]] = {}
    for k in np.argsort(-sizes, kind="stable"):
        depth[k] = depth[parent[k]] + 1 if parent[k] >= 0 else 0
        if parent[k] in holes and loops[parent[k]][0] == loops[k][0]:
            holes[parent[k]].append(loops[k][1])
        else:
            holes[k] = []
    order = sorted(holes, key=lambda k: (depth[k], k))
    return [(loops[k][0], loops[k][1].without(holes[k])) for k in order]


def _as_polygon(area: Area) -> shapely.Geometry:
    interface = Interface(area.curves)
    curve, spans = interface.spans
    points = interface.points(curve, np.linspace(spans[:, 0], spans[:, 1], 5).T)[..., :-1]
    left_is_inside = np.array(area.weights) * interface.orientation > 0
    # The curves are in order, but each may run against the chain.
    against = left_is_inside != left_is_inside[0]
    tips = interface.points(np.arange(len(interface)), interface.domain)
    if len(interface) > 2:  # the first curve runs backwards if its start meets the second
        from_start, from_end = (np.abs(tips[:, 1] - tips[:, 0, [k]]).sum(axis=0) for k in (0, 1))
        against ^= from_end.min() > from_start.min()
    rows = [
        np.hstack([tips[:, k, 1:], own[:, :0:-1]]) if against[k] else own
        for k, own in enumerate(
            np.split(points.reshape(2, -1), 4 * np.flatnonzero(np.diff(curve)) + 4, axis=1)
        )
    ]
    return shapely.make_valid(shapely.Polygon(np.hstack(rows).T))
