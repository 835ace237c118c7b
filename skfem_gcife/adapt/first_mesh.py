"""The mesh that the adaptive loop starts from."""

import numpy as np

from ..base.arrays import Array, angle
from ..curves.frenet import frame
from ..cutting.arcs import Arcs
from ..cutting.overlay import Overlay
from ..meshes.tree import Tree
from ..regions.stretches import Stretches

# Slicing a cell takes time in the square of its arcs, and one with more than this says little of
# the field in it. It is split before any solve, unless it has under the second share of the domain.
_MOST_ARCS = 24
_SMALL = 1e-5
# A cell's polynomials follow a border that turns by about this many radians for each degree.
_TURN_A_DEGREE = 0.25
# The cells with more are split while they cover this share of the domain, or this many times the
# square of the tolerance. Fewer may not matter at all, which only a solve can tell.
_MUCH = 0.1
_ERROR_TO_AREA = 30


def first_mesh(tree: Tree, stretches: Stretches, degree: int, tol: float, max_cells: int) -> Tree:
    """Return `tree`, refined where `stretches` alone show that a solve would be wasted."""
    while True:
        cells = tree.polygons()
        arcs = Overlay(cells, stretches).arcs
        arcs = arcs[arcs.cutting]
        share = cells.area / cells.area.sum()
        crowded = np.bincount(arcs.cells[:, 0], minlength=cells.count) > _MOST_ARCS
        turn = np.bincount(arcs.cells[:, 0], _turns(stretches, arcs), cells.count)
        winding = turn > _TURN_A_DEGREE * degree
        is_much = share[winding].sum() > max(_MUCH, _ERROR_TO_AREA * tol**2)
        chosen = (crowded | winding & is_much) & (share > _SMALL)
        if not chosen.any():
            return tree
        finer = tree.split(chosen)[0].balanced()
        if finer.count > max_cells:
            return tree
        tree = finer


def _turns(stretches: Stretches, arcs: Arcs) -> Array:
    """Return about how far each of `arcs` turns, in radians."""
    xi = np.linspace(arcs.ends[:, 0], arcs.ends[:, 1], 5, axis=1)
    tangent = frame(stretches.interface[arcs.curve], xi).tangent
    return np.abs(angle(tangent[..., :-1], tangent[..., 1:])).sum(axis=1)
