"""The regions of a line drawing, named by their layers.

A layer's closed strokes, and the outlines that its loose lines form among themselves, are loops.
Inner loops cover outer ones, and make holes in their own layer. Lines that close a face only with
the help of others claim that face. Hatches lie on top of it all.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import shapely

from ..base.arrays import Array, groups, show_point
from .drawing import Drawing
from .faces import Cycles
from .linework import Linework
from .nesting import WITHIN, Loop, nested, of_odd_parity
from .strokes import Stroke

# Of the two faces beside a line, its layer claims the one whose border it has more of, if it has
# this many times as much of that.
_CLEARLY = 1.2

_NONE = np.zeros(0, dtype=int)


def by_layer(strokes: Sequence[Stroke], tolerance: float | None, drawing: Drawing) -> None:
    """Give `drawing` the regions that `strokes` enclose."""
    work = Linework(strokes, tolerance)
    kept = ~_is_construction(work)
    fills = list(_fills(work))
    loops, faces = _loops(work, kept)
    if not loops and not fills:  # then lines that overshoot each other are the drawing itself
        loops, faces = _loops(work, np.ones_like(kept))
    work.report_unused(np.concatenate([_NONE, *faces]) // 2, drawing)

    painted = _not_hatched(nested(loops), fills) + fills
    drawing.shapes = [(loop.name, loop.area) for loop in painted]
    if work.cycles is not None and painted:
        for place in _merged(work.cycles, faces, painted, work.strokes.meeting):
            drawing.remark(
                "Faces that share a side have one name, and merge {}. To tell them apart, give "
                'by="face", and plot the result.',
                f"at {show_point(place)}",
            )


def _is_construction(work: Linework) -> Array:
    """Tell which of the pairs of `work` belong to a line that, like a centre line, bounds nothing.

    Such a line has a loose end, and no other ends on it.
    """
    if work.cycles is None:
        return np.zeros(0, dtype=bool)
    network = work.cycles.network
    valence = np.bincount(network.vertices.ravel())
    visits = np.array([np.repeat(network.source, 2), network.vertices[network.edge].ravel()])
    (source, vertex), times_visited = np.unique(visits, axis=1, return_counts=True)
    has_loose_end = np.bincount(source, valence[vertex] == 1) > 0
    is_needed = np.bincount(source, (times_visited == 2) & (valence[vertex] == 3)) > 0
    return (has_loose_end & ~is_needed)[network.source]


def _fills(work: Linework) -> Iterator[Loop]:
    """Yield what each hatch fills, in order: the points within an odd number of its borders."""
    strokes = work.strokes.all
    borders: dict[int, list[Loop]] = defaultdict(list)
    hatch = np.array([-1 if stroke.hatch is None else stroke.hatch for stroke in strokes])
    for k in (k for k in work.rings if hatch[k] >= 0):
        borders[hatch[k]].append(work.ring_loop(k, strokes[k].layer))
    for number, pairs in groups(hatch[work.stroke]):
        if number < 0 or work.cycles is None:
            continue
        layer = strokes[work.stroke[pairs[0]]].layer
        edges, counts = np.unique(work.edge[pairs], return_counts=True)
        edges = edges[counts % 2 == 1]
        # Outlines are peeled off from the outside.
        while len(edges) and (outlines := work.cycles.outlines(work.cycles.of(edges))):
            borders[number] += [work.cycle_loop(outline, layer) for outline in outlines]
            edges = np.setdiff1d(edges, np.concatenate(outlines) // 2)
    for number in sorted(borders):
        yield of_odd_parity(borders[number])


def _loops(work: Linework, kept: Array) -> tuple[list[Loop], list[Array]]:
    """Return the loops of the lines that bound no hatch; and the cycles of all faces."""
    strokes = work.strokes.all
    cycles = work.cycles
    rings = [k for k in work.rings if strokes[k].hatch is None]
    loops = [(k, work.ring_loop(k, strokes[k].layer)) for k in rings]
    faces: list[Array] = []
    if cycles is not None:
        closed, loose = _edges_by_stroke(work, kept)
        outlines: list[tuple[int, Array]] = []
        spare = {}
        for layer, (first, edges) in loose.items():
            of_layer = cycles.of(edges)
            spare[layer] = np.setdiff1d(edges, np.concatenate([_NONE, *of_layer]) // 2)
            outlines += [(first, outline) for outline in cycles.outlines(of_layer)]
        for k, edges in closed.items():
            layer = strokes[k].layer
            if strokes[k].hatch is not None:
                continue
            if layer in loose:
                spare[layer] = np.setdiff1d(spare[layer], edges)
                if np.isin(edges, loose[layer][1]).all():  # loose lines repeat it
                    continue
            outlines += [(k, outline) for outline in cycles.outlines(cycles.of(edges))]
        once = {
            (strokes[k].layer, np.sort(cycle // 2).tobytes()): (k, cycle) for k, cycle in outlines
        }
        loops += [(k, work.cycle_loop(cycle, strokes[k].layer)) for k, cycle in once.values()]

        faces = cycles.of(np.unique(work.edge[kept]))
        for layer, face in _claims(cycles, faces, spare, loose):
            loops.append((loose[layer][0], work.cycle_loop(face, layer, solid=True)))
    return [loop for _, loop in sorted(loops, key=lambda pair: pair[0])], faces


def _edges_by_stroke(
    work: Linework, kept: Array
) -> tuple[dict[int, Array], dict[Hashable, tuple[int, Array]]]:
    """Return the edges of each closed stroke, and each layer's first loose stroke and edges."""
    closed = {}
    parts = defaultdict(list)
    first: dict[Hashable, int] = {}
    edge = work.edge[kept]
    for k, members in groups(work.stroke[kept]):
        edges = np.unique(edge[members])
        layer = work.strokes.all[k].layer
        if work.strokes.is_closed[k]:
            closed[k] = edges
        else:
            first.setdefault(layer, k)
            parts[layer].append(edges)
    return closed, {
        layer: (k, np.unique(np.concatenate(parts[layer]))) for layer, k in first.items()
    }


def _sides(faces: list[Array], count: int) -> Array:
    """Return the places among `faces` on both sides of each of `count` edges; -1 for none."""
    face = np.full(2 * count, -1)
    for k, cycle in enumerate(faces):
        face[cycle] = k
    return face.reshape(-1, 2)


def _claims(
    cycles: Cycles,
    faces: list[Array],
    spare: dict[Hashable, Array],
    loose: dict[Hashable, tuple[int, Array]],
) -> Iterator[tuple[Hashable, Array]]:
    """Yield layers with the `faces` that their `spare` edges close with the help of others."""
    faces = [face for face in faces if cycles.area(face) > 0]
    sides = _sides(faces, len(cycles.lengths))
    best: dict[int, tuple[float, Hashable]] = {}
    perimeters = np.array([*map(cycles.length, faces), np.inf])
    for layer, edges in spare.items():
        of_layer = loose[layer][1]
        lengths = np.bincount(
            sides[of_layer].ravel() % len(perimeters),
            cycles.lengths[of_layer].repeat(2),
            len(perimeters),
        )
        shares = (lengths / perimeters)[sides[edges]]
        for face in np.unique(sides[edges][shares > _CLEARLY * shares[:, ::-1]]).tolist():
            claim = lengths[face], layer
            best[face] = max(best.get(face, claim), claim, key=lambda pair: pair[0])
    for face, (_, layer) in best.items():
        yield layer, faces[face]


def _not_hatched(loops: list[Loop], fills: list[Loop]) -> list[Loop]:
    """Return the `loops` that are more than the outlines of the hatches' `fills`."""
    if not fills:
        return loops
    tree = shapely.STRtree([fill.polygon for fill in fills])
    kept = []
    for loop in loops:
        cover = shapely.union_all(tree.geometries[tree.query(loop.polygon)])
        if shapely.intersection(loop.polygon, cover).area < WITHIN * loop.polygon.area:
            kept.append(loop)
    return kept


def _merged(cycles: Cycles, faces: list[Array], painted: list[Loop], step: float) -> Array:
    """Return a point on each edge between two `faces` that get the same name."""
    inner = [face for face in faces if 2 * cycles.area(face) > step * cycles.length(face)]
    shared = np.flatnonzero((_sides(inner, len(cycles.lengths)) >= 0).all(axis=1))
    if not len(shared):
        return np.zeros((0, 2))
    chords = np.array([cycles.lines[k][(len(cycles.lines[k]) - 1) // 2 :][:2] for k in shared])
    middles = chords.mean(axis=1)
    along = chords[:, 1] - chords[:, 0]
    across = step * along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
    points = shapely.points(np.vstack([middles + across, middles - across]))
    loop, point = shapely.STRtree(points).query([shape.polygon for shape in painted], "contains")
    top = np.full(len(points), -1)
    np.maximum.at(top, point, loop)
    number = {shape.name: k for k, shape in enumerate(painted)}
    left, right = np.array([*(number[shape.name] for shape in painted), -1])[top].reshape(2, -1)
    return middles[left == right]
