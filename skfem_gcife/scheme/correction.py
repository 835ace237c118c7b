"""Iterative refinement: correct a solution until the form's exact residual vanishes.

The factorised matrix is the form's but for round-off, and for the bulk modulus that stands in for
incompressibility. So a few plain corrections usually do. In a slender body or a thin gap, the
matrix is wholly wrong about a few slow modes. Each correction is then found by GMRES, with the
plain one as its preconditioner (Carson and Higham, SIAM J. Sci. Comput., 2017).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..base.arrays import Array
from .form import Form
from .unknowns import Response, RightSide, Unknowns

# Corrections go on for as long as the next one would not be under this share of the solution.
_NEGLIGIBLE = 1e-14
_MOST_CORRECTIONS = 50
# GMRES stops at this share of the plain correction, or after so many steps.
_KRYLOV_RESIDUAL = 1e-6
_KRYLOV_STEPS = 40


class Iterate(NamedTuple):
    """Some `unknowns` with their `pressure`, if the law has one."""

    unknowns: Unknowns
    pressure: Array | None

    def plus(self, other: "Iterate") -> "Iterate":
        """Return the sum with `other`."""
        unknowns = self.unknowns.plus(other.unknowns)
        if self.pressure is None or other.pressure is None:
            return Iterate(unknowns, None)
        return Iterate(unknowns, self.pressure + other.pressure)


class Corrected(NamedTuple):
    """A `solution`, its `response`, and each load's `last_correction` as a share of its size."""

    solution: Iterate
    response: Response
    last_correction: Array


class Corrector:
    """Solves `form`, given the `inverse` of its matrix."""

    def __init__(self, form: Form, inverse: Callable[[Unknowns], Unknowns]) -> None:
        self._form = form
        self._inverse = inverse

    def solve(self, data: RightSide, scale: Array | float, settled_at: float) -> Corrected:
        """Return the solution for `data`, whose size counts as its norm plus `scale`.

        GMRES is called in only if plain corrections do not fall under `settled_at` of that.
        """
        assert data.work is not None
        start = self._zeros(data.work.shape[1], np.result_type(data.dtype, self._form.dtype))
        plain = self._iterated(start, data, scale, settled_at, by_krylov=False)
        if (plain.last_correction <= settled_at).all() or self._form.law.may_resonate:
            return plain
        if not np.isfinite(plain.last_correction).all():
            return plain
        return self._iterated(start, data, scale, settled_at, by_krylov=True)

    def _zeros(self, loads: int, dtype: np.dtype) -> Iterate:
        form = self._form
        pressure = None
        if form.pressure is not None:
            pressure = np.zeros((len(form.elements), loads, form.tables.m), dtype)
        return Iterate(form.zeros(loads, dtype), pressure)

    def _iterated(
        self, x: Iterate, data: RightSide, scale: Array | float, settled_at: float, by_krylov: bool
    ) -> Corrected:
        """Correct `x` until nothing is left to correct, or the corrections no longer shrink."""
        last = np.full(x.unknowns.elements.shape[1], np.inf)
        for _ in range(_MOST_CORRECTIONS):
            response = self._form.respond(x.unknowns, data, x.pressure)
            correction, change = self._plain_correction(x, response)
            size = self._sizes(correction)
            if by_krylov:  # if that stagnates, the plain correction tells of it
                correction = self._by_krylov(correction)
                size = np.maximum(size, self._sizes(correction))
            x = x.plus(correction)
            whole = self._sizes(x) + scale
            is_settled = (size <= settled_at * whole) & np.isfinite(whole)
            # The next correction would be smaller by the same factor as this one was.
            is_done = is_settled & (size * (size / last) <= _NEGLIGIBLE * whole)
            if (is_done | ~(size < last / 2)).all():
                break
            last = np.where(size > 0, size, last)
        if by_krylov:  # a plain correction makes the fluxes balance
            response = self._form.respond(x.unknowns, data, x.pressure)
            correction, change = self._plain_correction(x, response)
            x = x.plus(correction)
        # The last correction may be lost in the coefficients' round-off, yet carry much flux
        # through a stiff tie. So the fluxes balance only if its own are added apart.
        change = change or self._form.respond(correction.unknowns, RightSide())
        share = np.divide(size, whole, out=np.zeros(len(size)), where=size != 0)
        return Corrected(x, response.plus(change), np.where(np.isfinite(whole), share, np.nan))

    def _plain_correction(self, x: Iterate, response: Response) -> tuple[Iterate, Response | None]:
        """Return the correction of `x`, and the response to that if it had to be found."""
        unknowns = self._inverse(response.residual)
        pressure = self._form.pressure
        if pressure is None:
            return Iterate(unknowns, None), None
        change = self._form.respond(unknowns, RightSide())
        rise = pressure.rise(response.gradients, x.pressure) + pressure.rise(change.gradients, None)
        return Iterate(unknowns, rise), change

    def _sizes(self, x: Iterate) -> Array:
        sizes = x.unknowns.sizes()
        if self._form.pressure is None or x.pressure is None:
            return sizes
        return sizes + self._form.pressure.sizes(x.pressure)

    def _by_krylov(self, plain: Iterate) -> Iterate:
        """Return the correction after which the `plain` one would vanish."""
        packing = _Packing(self._form, plain)

        def undone(vector: Array) -> Array:
            x = packing.unpacked(vector[None])
            response = self._form.respond(x.unknowns, RightSide(), x.pressure)
            return -packing.packed(self._plain_correction(x, response)[0])[0]

        rows = packing.packed(plain)
        operator = LinearOperator((rows.shape[1],) * 2, undone, dtype=rows.dtype)
        options = {"rtol": _KRYLOV_RESIDUAL, "restart": _KRYLOV_STEPS, "maxiter": 1}
        return packing.unpacked(np.array([gmres(operator, row, **options)[0] for row in rows]))


class _Packing:
    """Iterates `like` the given one, as a row for each load whose entries are of one scale."""

    def __init__(self, form: Form, like: Iterate) -> None:
        halves = form.halves
        width = np.sqrt(form.elements.area)[halves.element]
        ties = form.ties
        self._like = [part for part in (*like.unknowns, like.pressure) if part is not None]
        self._scales = [
            np.ones(1),
            width[halves.on_facets][::2, None, None, None],
            width[ties.loose, None, None, None] * np.abs(ties.root),
            np.full(1, width.max(initial=0)),
        ]
        self._scales[2] = np.where(self._scales[2] > 0, self._scales[2], 1)
        if form.pressure is not None:
            self._scales.append(form.pressure.reach[:, None, None])

    def packed(self, x: Iterate) -> Array:
        """Return the rows of `x`."""
        loads = x.unknowns.elements.shape[1]
        parts = [part for part in (*x.unknowns, x.pressure) if part is not None]
        scaled = [scale * part for scale, part in zip(self._scales, parts, strict=True)]
        return np.hstack([part.swapaxes(0, 1).reshape(loads, -1) for part in scaled])

    def unpacked(self, rows: Array) -> Iterate:
        """Undo `packed`."""
        ends = np.cumsum([like[:, 0].size for like in self._like])
        parts = []
        for like, scale, part in zip(self._like, self._scales, np.hsplit(rows, ends), strict=False):
            shaped = part.reshape(len(rows), len(like), *like.shape[2:])
            parts.append(shaped.swapaxes(0, 1) / scale)
        return Iterate(Unknowns(*parts[:4]), parts[4] if len(parts) > 4 else None)
