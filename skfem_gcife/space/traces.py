"""A space's functions on the first side of faces."""

import numpy as np

from ..base.arrays import Array, groups
from ..cutting.faces import FaceRule
from .layout import Part
from .rows import CutRows, PlainRows
from .space import Space

# With this many whole edges, it pays to sort them by the reference points that they share.
_WORTH_SORTING = 200


def traces(space: Space, rule: FaceRule, chosen: Array | None = None) -> list[Part]:
    """Return rows that cover the faces of `rule`, or those of the mask `chosen`."""
    faces = rule.faces
    cuts = space.cuts
    chosen = np.ones(len(rule), dtype=bool) if chosen is None else chosen
    number = cuts.number[faces.cells[:, 0]]
    cells = faces.cells[:, 0]
    zone = faces.zone[:, 0]
    cut = np.flatnonzero(chosen & (number >= 0))
    on_edges = np.flatnonzero(chosen & (number < 0) & (faces.arc < 0))
    on_arcs = np.flatnonzero(chosen & (number < 0) & (faces.arc >= 0))
    parts = _on_edges(space, rule, on_edges) if len(on_edges) or not len(rule) else []
    if len(on_arcs):
        rows = PlainRows.at(space, cells[on_arcs], rule.local_x[:, on_arcs], zone[on_arcs])
        parts.append(Part(rows, on_arcs))
    if len(cut):
        points = cuts.frenet_points(number[cut], rule.local_x[:, cut], faces.side[cut, 0])
        points.eta[faces.arc[cut] >= 0] = 0  # exactly, so that the two sides' values agree
        parts.append(Part(CutRows(space, points), cut))
    return parts


def _on_edges(space: Space, rule: FaceRule, rows: Array) -> list[Part]:
    mesh = space.mesh
    faces = rule.faces[rows]
    cells = faces.cells[:, 0]
    zone = faces.zone[:, 0]
    edge = faces.edge[:, 0]
    local = (mesh.cell_edges[:, cells] == edge).argmax(axis=0)
    forward = mesh.cells[local, cells] == mesh.edges[0, edge]
    positions = np.where(forward[:, None], rule.positions[rows], 1 - rule.positions[rows])
    X = space.cell.on_edges(local, positions)
    whole = (faces.span[:, 0] == [0, 1]).all(axis=1) & (rule.nodes.ndim == 1)
    if whole.sum() < _WORTH_SORTING:
        return [Part(PlainRows(space, cells, X, zone), rows)]
    parts = []
    for way, members in groups(np.where(whole, 2 * local + forward, -1)):
        # Whole edges that lie the same way in their cells share one set of reference points.
        points = X[:, members] if way < 0 else X[:, members[0]]
        parts.append(Part(PlainRows(space, cells[members], points, zone[members]), rows[members]))
    return parts
