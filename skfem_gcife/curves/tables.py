"""Like curves, evaluated as one array: with hundreds of curves a loop would take all the time.

Each table has `jet(rows, xi, order)`, which is `Curve.jet` of its curve ``rows[i]`` at ``xi[i]``.
"""

from collections.abc import Hashable, Sequence
from math import factorial
from typing import Any

import numpy as np

from ..base.arrays import Array, batches, groups, leading
from .curve import Curve
from .exact import Formula, formula_jet
from .polynomial import PolynomialCurve

# SciPy evaluates one curve's pieces faster than a table does, so a few curves are looped over.
_FEW = 8
# Curves with up to so many terms, as all traced ones have, share one table.
_FEW_TERMS = 6


class Loop:
    """Any curves, one after another."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._curves = curves

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        if len(self._curves) == 1:
            return self._curves[0].jet(xi, order)
        jet = np.empty((order + 1, 2, *xi.shape))
        for k, members in groups(rows):
            jet[:, :, members] = self._curves[k].jet(xi[members], order)
        return jet


class Formulas:
    """Lines and ellipses, and their parts."""

    def __init__(self, curves: Sequence[Formula]) -> None:
        self._terms = np.stack([np.vstack([c._origin, c.terms]) for c in curves], axis=-1)
        self._parts = self._terms[1].any(), self._terms[3].any()

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        terms = leading(self._terms.take(rows, axis=2), xi.ndim + 2)
        is_round, is_straight = self._parts
        if is_round and is_straight:
            is_round = terms[1].any()
        jet = formula_jet(terms[1:], xi, order, is_round, is_straight)
        jet[0] += terms[0]
        return jet


class Polynomials:
    """Curves of polynomial pieces. Those of a lower degree have zeros for the higher powers."""

    def __init__(self, curves: Sequence[PolynomialCurve]) -> None:
        breaks = [curve.pieces.x for curve in curves]
        counts = np.array([len(x) - 1 for x in breaks])
        self._last = np.cumsum(counts) - 1
        self._first = self._last - counts + 1
        self._starts = np.concatenate([x[:-1] for x in breaks])
        self._start, self._length = np.array([(x[0], x[-1] - x[0]) for x in breaks]).T
        self._period = self._length * [curve.periodic for curve in curves]
        owner = np.repeat(np.arange(len(curves)), counts)
        self._keys = self._key(owner, self._starts)
        self._origins = np.array([curve._origin for curve in curves]).T
        terms = max(len(curve.pieces.c) for curve in curves)
        coefficients = np.zeros((terms, 2, len(owner)))
        for curve, first, last in zip(curves, self._first, self._last, strict=True):
            coefficients[-len(curve.pieces.c) :, :, first : last + 1] = curve.pieces.c.swapaxes(
                1, 2
            )
        self._coefficients = coefficients

    def _key(self, rows: Array, xi: Array) -> Array:
        """Lay all curves' parameters end to end, for one search among all pieces."""
        return rows + (xi - self._start[rows]) / self._length[rows]

    def jet(self, rows: Array, xi: Array, order: int) -> Array:
        rows = np.broadcast_to(leading(rows, xi.ndim), xi.shape).ravel()
        parameters = xi.ravel()
        jet = np.zeros((order + 1, 2, len(rows)))
        for part in batches(len(rows), 2 * (len(self._coefficients) + order)):
            self._fill(jet[..., part], rows[part], parameters[part])
        return jet.reshape(order + 1, 2, *xi.shape)

    def _fill(self, jet: Array, rows: Array, xi: Array) -> None:
        """Enter in `jet` that of the curves `rows` at `xi`, by Horner's rule."""
        xi = xi - self._period[rows] * np.floor((xi - self._start[rows]) / self._length[rows])
        piece = np.searchsorted(self._keys, self._key(rows, xi), side="right") - 1
        piece = np.minimum(np.maximum(piece, self._first[rows]), self._last[rows])  # ends run on
        t = xi - self._starts[piece]
        for done, coefficient in enumerate(self._coefficients.take(piece, axis=2)):
            for k in range(min(len(jet) - 1, done), -1, -1):
                jet[k] *= t
                jet[k] += jet[k - 1] if k else coefficient
        for k in range(2, len(jet)):
            jet[k] *= factorial(k)
        jet[0] += self._origins.take(rows, axis=1)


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
        return Polynomials, max(len(curve.pieces.c), _FEW_TERMS)
    return Loop, None
