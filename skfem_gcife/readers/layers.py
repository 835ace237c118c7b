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
from .nesting import WITHIN, Loop, nested
from .strokes import Stroke

# Of the two faces beside a line, its layer claims the one whose border it has more of, if it has
# this many times as much of that.
_CLEARLY = 1.2

_NONE = np.zeros(0, dtype=int)


def by_layer(strokes: Sequence[Stroke], tolerance: float | None, drawing: Drawing) -> None:
    """Give `drawing` the regions that `strokes` enclose."""
    work = Linework(strokes, tolerance)
    kept = ~_is_construction(work)
    loops, faces = _loops(work, kept)
    if not loops:  # then lines that overshoot each other are the drawing itself
        loops, faces = _loops(work, np.ones_like(kept))
    work.report_unused(np.concatenate([_NONE, *faces]) // 2, drawing)

    hatches = sorted(hatch for hatch in loops if hatch is not None)
    fills = [loop for hatch in hatches for loop in nested(loops[hatch])]
    painted = _not_hatched(nested(loops.get(None, [])), fills) + fills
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
    (source, vertex), own = np.unique(visits, axis=1, return_counts=True)
    has_loose_end = np.bincount(source, valence[vertex] == 1) > 0
    is_needed = np.bincount(source, (own == 2) & (valence[vertex] == 3)) > 0
    return (has_loose_end & ~is_needed)[network.source]


def _loops(work: Linework, kept: Array) -> tuple[dict[int | None, list[Loop]], list[Array]]:
    """Return the loops of each hatch, and of the lines under None; and the cycles of all faces."""
    strokes, cycles = work.strokes.all, work.cycles
    found = [(k, work.ring_loop(k, strokes[k].layer)) for k in work.rings]
    faces: list[Array] = []
    if cycles is not None:
        closed, loose = _edges_by_stroke(work, kept)
        outlines: dict[tuple[int, int], Array] = {}
        spare = {}
        for layer, (first, edges) in loose.items():
            own = cycles.of(edges)
            spare[layer] = np.setdiff1d(edges, np.concatenate([_NONE, *own]) // 2)
            outlines |= {(first, n): outline for n, outline in enumerate(cycles.outlines(own))}
        for k, edges in closed.items():
            layer, is_line = strokes[k].layer, strokes[k].hatch is None
            if is_line and layer in loose:
                spare[layer] = np.setdiff1d(spare[layer], edges)
                if np.isin(edges, loose[layer][1]).all():  # loose lines repeat it
                    continue
            outlines |= {(k, n): own for n, own in enumerate(cycles.outlines(cycles.of(edges)))}

        once = {
            (strokes[k].layer, strokes[k].hatch, np.sort(cycle // 2).tobytes()): (k, cycle)
            for (k, _), cycle in outlines.items()
        }
        found += [(k, work.cycle_loop(cycle, strokes[k].layer)) for k, cycle in once.values()]
        faces = cycles.of(np.unique(work.edge[kept]))
        for layer, face in _claims(cycles, faces, spare, loose):
            found.append((loose[layer][0], work.cycle_loop(face, layer, solid=True)))

    loops = defaultdict(list)
    for k, loop in sorted(found, key=lambda pair: pair[0]):
        loops[strokes[k].hatch].append(loop)
    return loops, faces


def _edges_by_stroke(
    work: Linework, kept: Array
) -> tuple[dict[int, Array], dict[Hashable, tuple[int, Array]]]:
    """Return the edges of each closed stroke, and each layer's first loose stroke and edges."""
    closed, parts = {}, defaultdict(list)
    first: dict[Hashable, int] = {}
    edge = work.edge[kept]
    for k, own in groups(work.stroke[kept]):
        edges, layer = np.unique(edge[own]), work.strokes.all[k].layer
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
        own = loose[layer][1]
        lengths = np.bincount(
            sides[own].ravel() % len(perimeters), cycles.lengths[own].repeat(2), len(perimeters)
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
    tree, found = shapely.STRtree([fill.polygon for fill in fills]), []
    for loop in loops:
        cover = shapely.union_all(tree.geometries[tree.query(loop.polygon)])
        if shapely.intersection(loop.polygon, cover).area < WITHIN * loop.polygon.area:
            found.append(loop)
    return found


def _merged(cycles: Cycles, faces: list[Array], painted: list[Loop], step: float) -> Array:
    """Return a point on each edge between two `faces` that get the same name."""
    inner = [face for face in faces if 2 * cycles.area(face) > step * cycles.length(face)]
    shared = np.flatnonzero((_sides(inner, len(cycles.lengths)) >= 0).all(axis=1))
    if not len(shared):
        return np.zeros((0, 2))
    chords = np.array([cycles.lines[k][(len(cycles.lines[k]) - 1) // 2 :][:2] for k in shared])
    middles, along = chords.mean(axis=1), chords[:, 1] - chords[:, 0]
    across = step * along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
    points = shapely.points(np.vstack([middles + across, middles - across]))
    loop, point = shapely.STRtree(points).query([own.polygon for own in painted], "contains")
    top = np.full(len(points), -1)
    np.maximum.at(top, point, loop)
    number = {own.name: k for k, own in enumerate(painted)}
    left, right = np.array([*(number[own.name] for own in painted), -1])[top].reshape(2, -1)
    return middles[left == right]
