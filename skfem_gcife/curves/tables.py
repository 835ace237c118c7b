"""Like curves, evaluated as one array: with hundreds of curves a loop would take all the time.

Each table has `jet(rows, xi, order)`, which is `Curve.jet` of its curve ``rows[i]`` at ``xi[i]``.
"""

from collections.abc import Hashable, Sequence
from math import factorial
from typing import Any

import numpy as np

from ..base.arrays import Array, groups, leading
from .curve import Curve
from .exact import Formula, formula_jet
from .polynomial import PolynomialCurve

# SciPy evaluates one curve's pieces faster than a table does, so a few curves are looped over.
_FEW = 8


class Loop:
    """Any curves, one after another."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._curves = curves

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        if len(self._curves) == 1:
            return self._curves[0].jet(xi, order)
        jet = np.empty((order + 1, 2, *xi.shape))
        for k, own in groups(rows):
            jet[:, :, own] = self._curves[k].jet(xi[own], order)
        return jet


class Formulas:
    """Lines and ellipses, and their parts."""

    def __init__(self, curves: Sequence[Formula]) -> None:
        self._terms = np.stack([np.vstack([c._origin, c.terms]) for c in curves], axis=-1)

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        terms = leading(self._terms.take(rows, axis=2), xi.ndim + 2)
        jet = formula_jet(terms[1:], xi, order)
        jet[0] += terms[0]
        return jet


class Polynomials:
    """Curves of polynomial pieces, all of one degree."""

    def __init__(self, curves: Sequence[PolynomialCurve]) -> None:
        breaks = [curve.pieces.x for curve in curves]
        counts = np.array([len(x) - 1 for x in breaks])
        self._last = np.cumsum(counts) - 1
        self._first = self._last - counts + 1
        self._starts = np.concatenate([x[:-1] for x in breaks])
        self._start, self._length = np.array([(x[0], x[-1] - x[0]) for x in breaks]).T
        self._periodic = np.array([curve.periodic for curve in curves])
        owner = np.repeat(np.arange(len(curves)), counts)
        self._keys = self._key(owner, self._starts)
        self._origins = np.array([curve._origin for curve in curves]).T
        coefficients = np.concatenate([curve.pieces.c for curve in curves], axis=1)
        self._coefficients = np.ascontiguousarray(coefficients.swapaxes(1, 2))

    def _key(self, rows: Array, xi: Array) -> Array:
        """Lay all curves' parameters end to end, for one search among all pieces."""
        return rows + (xi - self._start[rows]) / self._length[rows]

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        rows = leading(rows, xi.ndim)
        turns = np.floor((xi - self._start[rows]) / self._length[rows])
        xi = xi - self._length[rows] * self._periodic[rows] * turns
        piece = np.searchsorted(self._keys, self._key(rows, xi), side="right") - 1
        piece = np.clip(piece, self._first[rows], self._last[rows])  # end pieces run on
        t, jet = xi - self._starts[piece], np.zeros((order + 1, 2, *xi.shape))
        for done, coefficient in enumerate(self._coefficients):  # Horner's rule
            for k in range(min(order, done), -1, -1):
                jet[k] *= t
                jet[k] += jet[k - 1] if k else coefficient.take(piece, axis=1)
        for k in range(2, order + 1):
            jet[k] *= factorial(k)
        jet[0] += self._origins[:, rows]
        return jet


Table = Loop | Formulas | Polynomials


def tabulate(curves: Sequence[Curve]) -> tuple[list[Table], Array, Array]:
    """Return tables of `curves`, and each curve's table and its row there."""
    families: dict[tuple[Any, Hashable], list[int]] = {}
    for k, curve in enumerate(curves):
        families.setdefault(_family(curve, len(curves)), []).append(k)
    table, row = np.empty((2, len(curves)), dtype=np.intp)
    for k, members in enumerate(families.values()):
        table[members], row[members] = k, np.arange(len(members))
    tables = [kind([curves[k] for k in members]) for (kind, _), members in families.items()]
    return tables, table, row


def _family(curve: Curve, count: int) -> tuple[Any, Hashable]:
    if isinstance(curve, Formula) and count > 1:
        return Formulas, None
    if isinstance(curve, PolynomialCurve) and not curve.derivatives and count > _FEW:
        return Polynomials, len(curve.pieces.c)
    return Loop, None
