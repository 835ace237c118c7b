"""Seeded DXF hatches, against what ezdxf's own renderer fills.

They have every kind of edge, all three styles, islands, crossings, blocks and an order of drawing.

python -m sweeps.hatches 500
"""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import ezdxf
import numpy as np
import shapely
from ezdxf.addons.drawing import Frontend, RenderContext
from ezdxf.addons.drawing.recorder import FilledPathsRecord, Recorder

from skfem_gcife import read_regions

from .svg_files import report
from problems.files import names_at

# The flags of a border: external, outermost, an island within that, and a box round a text.
FLAGS = [1, 1, 16, 0, 8]
# Points this near a border are not compared, since the renderer's curves are not exact.
CLEARANCE = 0.1


def add_edge(rng, path, start, end):
    """Join two points by an edge of any kind, which may be written from its other end."""
    kind = rng.choice(["line", "backwards", "arc", "ellipse", "spline", "rational", "gap"])
    chord = end - start
    left = np.array([-chord[1], chord[0]])
    bulge = rng.choice([-1, 1]) * rng.uniform(0.1, 0.5)
    if kind in ("line", "backwards"):
        path.add_line(*((start, end) if kind == "line" else (end, start)))
    elif kind == "arc":
        centre, first, last, radius = ezdxf.math.bulge_to_arc(start, end, bulge)
        path.add_arc(centre, radius, *np.degrees([first, last]), ccw=bulge > 0)
    elif kind == "ellipse":
        angles = (180, 360) if bulge > 0 else (0, 180)
        path.add_ellipse((start + end) / 2, chord / 2, abs(bulge), *angles, ccw=bulge > 0)
    elif kind != "gap":
        controls = [start + t * chord + left * rng.uniform(-0.3, 0.3) for t in (0.3, 0.5, 0.7)]
        weights = [1, *rng.uniform(0.5, 2, 3), 1] if kind == "rational" else None
        knots = [0, 0, 0, 0, 0.4, 1, 1, 1, 1]
        path.add_spline(control_points=[start, *controls, end], knot_values=knots, weights=weights)


def add_border(rng, hatch, centre, size, flags):
    count = rng.integers(3, 7)
    # A step of two corners in five makes a star that crosses itself.
    step = 2 if count == 5 and rng.random() < 0.5 else 1
    angles = rng.choice([-1, 1]) * 2 * np.pi * (step * np.arange(count) + rng.random()) / count
    radii = size * rng.uniform(0.7, 1, count)
    corners = centre + (radii * [np.cos(angles), np.sin(angles)]).T
    way = rng.random()
    if way < 0.35 or hatch.dxftype() == "MPOLYGON":
        bulges = rng.uniform(-0.4, 0.4, count) * (rng.random(count) < 0.4)
        hatch.paths.add_polyline_path(np.column_stack([corners, bulges]).tolist(), flags=flags)
        return
    path = hatch.paths.add_edge_path(flags)
    if way < 0.45:
        path.add_arc(centre, size, 0, 360, ccw=rng.random() < 0.5)
    elif way < 0.55:
        path.add_ellipse(centre, corners[0] - centre, rng.uniform(0.3, 1))
    else:
        path.add_line(*corners[:2])
        for start, end in zip(corners[1:], np.roll(corners, -1, axis=0)[1:], strict=True):
            add_edge(rng, path, start, end)


def add_hatch(rng, layout, layer):
    attributes = {"layer": layer, "extrusion": (0, 0, rng.choice([1, 1, 1, -1]))}
    if rng.random() < 0.15:
        hatch = layout.add_mpolygon(fill_color=1, dxfattribs=attributes)
        # The renderer does not turn an offset with its block.
        hatch.dxf.offset_vector = tuple(rng.uniform(-9, 9, 2) * layout.is_modelspace)
    else:
        hatch = layout.add_hatch(dxfattribs=attributes | {"hatch_style": rng.integers(3)})
    centre = rng.uniform(-20, 20, 2)
    size = rng.uniform(10, 25)
    add_border(rng, hatch, centre, size, 1)
    for _ in range(rng.integers(4)):
        is_island = rng.random() < 0.6
        size *= 0.45 if is_island else 1
        centre = centre + (0 if is_island else size * rng.uniform(-1, 1, 2))
        add_border(rng, hatch, centre, size, int(rng.choice(FLAGS)))


def drawn(rng):
    document = ezdxf.new()
    space = document.modelspace()
    for k in range(rng.integers(1, 5)):
        if rng.random() < 0.8:
            add_hatch(rng, space, f"L{k}")
            continue
        add_hatch(rng, document.blocks.new(f"B{k}"), f"L{k}")
        placing = {"rotation": rng.uniform(0, 360), "xscale": rng.choice([-1, 1])}
        space.add_blockref(f"B{k}", rng.uniform(-9, 9, 2), placing)
    if rng.random() < 0.5:
        ranks = rng.permutation(len(space)) + 1
        space.set_redraw_order({e.dxf.handle: f"{r:X}" for e, r in zip(space, ranks, strict=True)})
    return document


def rendered(path, points):
    """Return the layer that the renderer shows at `points`, and which are clear of all borders."""
    document = ezdxf.readfile(path)
    recorder = Recorder()
    Frontend(RenderContext(document), recorder).draw_layout(document.modelspace())
    names = np.full(points.shape[1], "background", dtype=object)
    is_clear = np.ones(len(names), dtype=bool)
    x, y = points[..., None]
    for record, properties in recorder.player().recordings():
        is_filled = np.zeros(len(names), dtype=bool)
        paths = record.paths if isinstance(record, FilledPathsRecord) else ()
        for ring in (part for path in paths for part in path.to_path().sub_paths()):
            vertices = np.array([vertex.vec2 for vertex in ring.flattening(0.005)])
            (x0, y0), (x1, y1) = vertices.T, np.roll(vertices, -1, axis=0).T
            is_left = ((x1 - x0) * (y - y0) > (y1 - y0) * (x - x0)) == (y1 > y0)
            is_filled ^= (((y0 > y) != (y1 > y)) & is_left).sum(axis=1) % 2 == 1
            border = shapely.LineString([*vertices, vertices[0]])
            is_clear &= shapely.distance(border, shapely.points(points.T)) > CLEARANCE
        names[is_filled] = properties.layer
    return names, is_clear


def check(seed):
    """Return "same", or what went wrong."""
    rng = np.random.default_rng([seed, 3])
    document = drawn(rng)
    points = rng.uniform(-45, 45, (2, 1500))
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        document.saveas(path := Path(folder, "a.dxf"))
        expected, is_clear = rendered(path, points)
        try:
            names = names_at(read_regions(path), points)
        except ValueError as error:
            return "same" if (expected == "background").all() else str(error)
    wrong = ((names != expected) & is_clear).sum()
    return f"{wrong} points differ" if wrong else "same"


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
