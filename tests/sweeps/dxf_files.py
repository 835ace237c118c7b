"""Seeded DXF drawings of known faces, written as people draw them.

A rectangle or a ring is divided at random, so that sides end on other sides. Some faces have holes.

python -m sweeps.dxf_files 1000
"""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import ezdxf
import numpy as np
from ezdxf.math import Matrix44

from skfem_gcife import read_regions

from .svg_files import report
from problems.files import names_at

# Ends miss each other by up to this, in a drawing about 100 wide, and five times as much is closed.
GAP = 2e-3


@dataclass
class Face:
    """An outline with the rows (x, y, bulge), its whole area, and points that only it holds."""

    rows: np.ndarray
    area: float
    points: np.ndarray


def divided(rng, box, count):
    boxes = [np.array(box, dtype=float)]
    while len(boxes) < count:
        first = boxes.pop(0)
        second, axis = first.copy(), rng.integers(2)
        # Round shares make lines meet in crosses, and in a row.
        share = rng.choice([0.5, 0.5, rng.uniform(0.3, 0.7)])
        first[axis, 1] = second[axis, 0] = first[axis] @ [1 - share, share]
        boxes += [first, second]
    return boxes


def known_faces(rng):
    is_polar = rng.random() < 0.5

    def place(u, v):
        return np.array([u * np.cos(v), u * np.sin(v)] if is_polar else [u, v])

    whole = [(20, 50), (0.3, 0.3 + rng.uniform(2, 5))] if is_polar else [(0, 100), (0, 70)]
    faces = []
    for (u0, u1), (v0, v1) in divided(rng, whole, rng.integers(2, 11)):
        corners = place(np.array([u0, u1, u1, u0]), np.array([v0, v0, v1, v1]))
        bulges = is_polar * np.tan((v1 - v0) / 4) * np.array([0, 1, 0, -1])
        area = (u1 - u0) * (v1 - v0) * ((u0 + u1) / 2 if is_polar else 1)
        points = place(u0 + (u1 - u0) * np.array([0.1, 0.9]), v0 + (v1 - v0) * np.array([0.9, 0.1]))
        faces.append(Face(np.vstack([corners, bulges]).T, area, points))
        if rng.random() < 0.3:
            centre = place((u0 + u1) / 2, (v0 + v1) / 2)
            radius = rng.uniform(0.1, 0.25) * min(u1 - u0, (v1 - v0) * (u0 if is_polar else 1))
            rows = [[centre[0] + side * radius, centre[1], 1] for side in (-1, 1)]
            faces.append(Face(np.array(rows), np.pi * radius**2, centre[:, None]))
            faces[-2].area -= faces[-1].area
    return faces


def draw_side(rng, layout, start, end, bulge, style, gap):
    start, end = (point + gap * rng.uniform(-0.5, 0.5, 2) for point in (start, end))
    if rng.random() < 0.5:
        start, end, bulge = end, start, -bulge
    if rng.random() < 0.2:
        layout.add_lwpolyline([(*start, bulge), (*end, 0)], "xyb", dxfattribs=style)
    elif bulge:
        centre, first, last, radius = ezdxf.math.bulge_to_arc(start, end, bulge)
        arc = layout.add_arc(centre, radius, *np.degrees([first, last]), dxfattribs=style)
        if rng.random() < 0.2:
            arc.to_ellipse()
    elif rng.random() < 0.2:  # in two parts that overlap
        layout.add_line(start, start + 0.6 * (end - start), dxfattribs=style)
        layout.add_line(end, start + 0.4 * (end - start), dxfattribs=style)
    else:
        layout.add_line(start, end, dxfattribs=style)


def draw_face(rng, layout, face, layer, gap):
    style, rows, way = {"layer": layer}, face.rows, rng.random()
    if way < 0.25 and len(rows) == 2:
        layout.add_circle(rows[:, :2].mean(axis=0), np.ptp(rows[:, 0]) / 2, dxfattribs=style)
    elif way < 0.25:
        layout.add_lwpolyline(rows, "xyb", close=True, dxfattribs=style)
    elif way < 0.35:
        layout.add_polyline2d(rows, "xyb", close=True, dxfattribs=style)
    else:
        for (*start, bulge), (*end, _) in zip(rows, np.roll(rows, -1, axis=0), strict=True):
            for _ in range(1 + (rng.random() < 0.15)):
                draw_side(rng, layout, np.array(start), np.array(end), bulge, style, gap)


def shuffled(rng, source, target):
    for k in rng.permutation(len(entities := list(source))):
        source.move_to_layout(entities[k], target)


def drawn(rng, faces, layers, gap):
    document = ezdxf.new()
    document.layers.add("old").freeze()
    draft, part = document.blocks.new("draft"), document.blocks.new("part")
    for face, layer in zip(faces, layers, strict=True):
        for _ in range(1 + (rng.random() < 0.1)):
            draw_face(rng, draft, face, layer, gap)
    hidden = {"layer": "old"} if rng.random() < 0.5 else {"invisible": 1}
    draft.add_circle(rng.uniform(0, 40, 2), 25, dxfattribs=hidden)
    if rng.random() < 0.5:
        shuffled(rng, draft, document.modelspace())
        return document, Matrix44()
    shuffled(rng, draft, part)
    placing = {"rotation": rng.uniform(0, 360), "xscale": rng.choice([-1, 1, 1.5])}
    insert = document.modelspace().add_blockref("part", rng.uniform(-500, 500, 2), placing)
    return document, insert.matrix44()


def check(seed):
    """Return "same", or what went wrong. Even seeds are read by face, and odd ones by layer."""
    rng = np.random.default_rng(seed)
    faces, by_face = known_faces(rng), seed % 2 == 0
    layers = [f"L{rng.integers(2) if by_face else k}" for k in range(len(faces))]
    gap = GAP * (rng.random() < 0.4)
    document, matrix = drawn(rng, faces, layers, gap)
    with TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        document.saveas(path := Path(folder, "a.dxf"))
        try:
            regions = read_regions(path, tolerance=5 * gap or None, by="face" if by_face else None)
            areas = regions.areas()
        except ValueError as error:
            return str(error)
    if caught:
        return str(caught[0].message)

    points = np.array([matrix.transform(p).vec2 for face in faces for p in face.points.T]).T
    owner = np.repeat(np.arange(len(faces)), [face.points.shape[1] for face in faces])
    computed = names_at(regions, points)
    names = computed[np.unique(owner, return_index=True)[1]]
    if (
        len(areas) != len(faces) + 1
        or len(set(names)) != len(faces)
        or (computed != names[owner]).any()
    ):
        return f"{len(areas) - 1} materials for {len(faces)} faces"
    if not by_face and list(names) != layers:
        return "the layers differ"
    expected = abs(matrix.determinant()) * np.array([face.area for face in faces])
    error = np.abs([areas[name] for name in names] - expected).max()
    if error > 1e-6 + 300 * gap:
        return f"an area is off by {error:.1e}"
    is_in_order = not by_face or (np.diff([areas[k] for k in range(len(faces))]) < 1e-2).all()
    return "same" if is_in_order else "the faces are not numbered by falling area"


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
