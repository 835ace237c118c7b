"""Give a sliver the polynomial of a larger piece beside it.

A sliver has too little energy to fix its own gradient: a small mismatch between the values on its
borders is divided by its tiny width. Its neighbour along the curve has a polynomial in the same
two coordinates, which is good a little way beyond that cell.
"""

import numpy as np
from scipy.spatial import KDTree

from ..base.arrays import Array, largest_of_each
from ..cutting.quadrature import PieceGrid
from ..local.polynomials import p, q_monomials
from ..local.side import moment_nodes, to_legendre
from .space import Space

# Shares of a cell: under the first a piece is a sliver, and over the second it can lend to one.
_SLIVER, _LENDER = 1e-3, 1e-2
# A polynomial is trusted this many half widths from the middle of its cell.
_REACH = 1.3


def with_borrowed_slivers(space: Space, polynomials: Array, sides: Array) -> Array:
    """Return `polynomials`, with those of the slivers among the mask `sides` replaced.

    Both have the leading shape ``(cut cells, 2)``. A sliver with no lender in reach keeps its own.
    """
    cuts, polynomials, middle = space.cuts, polynomials.copy(), np.array([0.5])
    for side in np.flatnonzero(sides.any(axis=0)):
        pieces = cuts.pieces[(cuts.pieces.side == side) & sides[cuts.pieces.cut, side]]
        points, area = PieceGrid(cuts, pieces, middle).at(middle)
        cut, x = pieces.cut, points.foot[..., 0]
        share = (np.bincount(cut, area.ravel(), len(sides)) / space.mesh.area[cuts.cells])[cut]
        thin, lenders = np.flatnonzero(share < _SLIVER), np.flatnonzero(share > _LENDER)
        if not (len(thin) and len(lenders)):
            continue
        thin = thin[largest_of_each(cut[thin], area.ravel()[thin])]
        own, other = cut[thin], cut[lenders[KDTree(x[lenders]).query(x[thin])[1]]]
        xi = points.xi[thin, 0]
        shift = cuts.interface.unwrap(cuts.curve[own], xi, cuts.xi_mid[other]) - xi
        in_reach = cuts.curve[own] == cuts.curve[other]
        in_reach &= np.abs(xi + shift - cuts.xi_mid[other]) < _REACH * cuts.xi_h[other]
        own, other, shift = own[in_reach], other[in_reach], shift[in_reach]
        polynomials[own, side] = _moved(space, polynomials[other, side], other, own, shift)
    return polynomials


def _moved(space: Space, polynomials: Array, old: Array, new: Array, shift: Array) -> Array:
    """Write `polynomials` of the cut cells `old` in the terms of `new`; xi falls by `shift`."""
    cuts, m, window = space.cuts, space.degree, space.conditions.window
    xi = (cuts.xi_mid[new] + shift)[:, None] + cuts.xi_h[new, None] * moment_nodes(m)
    along = to_legendre(m) @ p((xi - cuts.xi_mid[old, None]) / cuts.xi_h[old, None], m)
    scales = (cuts.eta_h[new] / cuts.eta_h[old])[:, None, None] ** np.arange(m + 1)[:, None]
    across = np.linalg.solve(q_monomials(window[new], m), scales * q_monomials(window[old], m))
    moved = across @ polynomials.reshape(-1, m + 1, m + 1) @ along.swapaxes(1, 2)
    return moved.reshape(polynomials.shape)
