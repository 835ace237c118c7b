"""Join loose lines and arcs into rings, where each end meets just one other.

Rings that meet nothing need no network, in which the boxes of nested ones would all overlap.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.graphs import clusters
from ..curves.drawn import backwards, with_ends
from ..curves.exact import Formula
from ..curves.interface import Interface
from .strokes import MEETING, Stroke, Strokes


def with_lone_rings(strokes: Sequence[Stroke], tolerance: float | None) -> Strokes:
    """Return `strokes`, with one in place of those that form a ring which meets nothing."""
    rings = dict(_rings(strokes))
    joined, places = _replaced(strokes, rings, tolerance)
    lone = {
        members: rings[members]
        for members, k in zip(rings, places, strict=True)
        if joined.is_alone[k]
    }
    return joined if len(lone) == len(rings) else _replaced(strokes, lone, tolerance)[0]


def _replaced(
    strokes: Sequence[Stroke], rings: dict[tuple[int, ...], Stroke], tolerance: float | None
) -> tuple[Strokes, Array]:
    """Return `strokes` with each of the `rings` in place of its members, and the rings' places."""
    members = {k for ring_members in rings for k in ring_members}
    kept = {k: stroke for k, stroke in enumerate(strokes) if k not in members}
    kept |= {ring_members[0]: ring for ring_members, ring in rings.items()}
    order = sorted(kept)
    places = np.searchsorted(order, [ring_members[0] for ring_members in rings])
    return Strokes([kept[k] for k in order], tolerance), places


def _rings(strokes: Sequence[Stroke]) -> Iterator[tuple[tuple[int, ...], Stroke]]:
    """Yield the places of the strokes that form each ring of one layer, and that ring."""
    loose = [k for k, stroke in enumerate(strokes) if _is_line_or_arc(stroke)]
    if not loose:
        return
    # Curve c has the tips 2 c and 2 c + 1.
    interface = Interface([strokes[k].curves[0] for k in loose])
    tips = interface.points(np.arange(len(loose)), interface.domain).reshape(2, -1)
    vertex = clusters(tips, MEETING * np.ptp(tips, axis=1).max())
    order = np.argsort(vertex, kind="stable")
    first, second = order[np.bincount(vertex)[vertex[order]] == 2].reshape(-1, 2).T.tolist()
    partner = dict(zip(first + second, second + first, strict=True))

    for start in range(0, tips.shape[1], 2):
        entered = []
        tip = start
        while tip ^ 1 in partner:
            entered.append(tip)
            tip = partner.pop(tip ^ 1)
            del partner[tip]
        members = tuple(loose[entry_tip // 2] for entry_tip in entered)
        if tip != start or len(members) < 2 or len({strokes[k].layer for k in members}) > 1:
            continue
        curves = []
        for entry_tip, following in zip(entered, [*entered[1:], start], strict=True):
            curve = strokes[loose[entry_tip // 2]].curves[0]
            curves.append(
                with_ends(
                    backwards(curve) if entry_tip % 2 else curve, tips[:, [entry_tip, following]]
                )
            )
        yield members, replace(strokes[members[0]], curves=curves)


def _is_line_or_arc(stroke: Stroke) -> bool:
    curve, *others = stroke.curves
    return stroke.hatch is None and not others and isinstance(curve, Formula) and not curve.closed
