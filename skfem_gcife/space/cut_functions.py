"""Functions on cut cells, at points in Frenet coordinates."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array, batches, dot, stacks
from ..cutting.cut_mesh import CutMesh
from ..cutting.points import FrenetPoints
from ..local import energy, polynomials
from ..local.orthonormal import gram
from ..local.polynomials import products


class Vandermonde:
    """The matrix ``L`` of the polynomials ``R`` at `points`, kept as its two factors.

    Coefficients have shape ``(rows, n, k)``; values come back as ``(rows, points, k)``.
    """

    def __init__(self, cuts: CutMesh, window: Array, degree: int, points: FrenetPoints) -> None:
        self._points = points
        cut = points.cut[:, None]
        self._eta_h = cuts.eta_h[cut, None]
        self._xi_h = cuts.xi_h[cut, None]
        self._xi = (points.xi - cuts.xi_mid[cut]) / cuts.xi_h[cut]
        self._p = polynomials.p(self._xi, degree)
        self._across = polynomials.Across(points.eta / self._eta_h, window[points.cut], degree)
        self._q = self._across.values

    def _combine(self, C: Array, across: Array, along: Array) -> Array:
        rows, normals, points, _ = across.shape
        return polynomials.combine(C, across, along).reshape(rows, normals * points, C.shape[-1])

    def _derivatives(self) -> list[tuple[Array, Array]]:
        """Return the factors of the normal and of the tangential derivative."""
        across = self._q / self._points.jacobian[..., None]
        along = polynomials.derivative(self._p) / self._xi_h
        return [(self._across.slopes, self._p / self._eta_h), (across, along)]

    def table(self) -> Array:
        """Return ``L`` itself, for points that each have their own normal."""
        return products(self._q[:, :, 0], self._p)

    def slope_table(self, direction: Array) -> Array:
        """Return the derivative of `table` along `direction`, ``(2, rows, 1 or normals)``."""
        axes = self._points.normal, self._points.tangent
        rates = [dot(axis.swapaxes(0, 1), direction)[..., None] for axis in axes]
        normal, tangential = (
            products(across[:, :, 0] * rate, along)
            for rate, (across, along) in zip(rates, self._derivatives(), strict=True)
        )
        return np.add(normal, tangential, out=normal)

    def values(self, C: Array) -> Array:
        """Return ``L C``."""
        return self._combine(C, self._q, self._p)

    def cell_tables(self, C: Array, scale: Array) -> Iterator[tuple[Array, Array]]:
        """Yield stacks of the rows of whole cells, and those cells' `values` times `scale`.

        `C` is the space's. The shapes are ``(cells, rows)`` and ``(cells, points, n)``.
        """
        return self._tall(C, self._q, self._p, scale)

    def stiffness(self, C: Array, weights: Array) -> Array:
        """Return each cell's sum of ``weights * grad u . grad v``, given the space's `C`."""
        cut, place = np.unique(self._points.cut, return_inverse=True)
        matrices = np.zeros((len(cut), C.shape[-1], C.shape[-1]))
        for factors in self._derivatives():
            for rows, tables in self._tall(C, *factors, np.sqrt(weights)):
                matrices[place[rows[:, 0]]] += gram(tables)
        return matrices

    def _tall(
        self, C: Array, across: Array, along: Array, scale: Array
    ) -> Iterator[tuple[Array, Array]]:
        cut = self._points.cut
        side = self._points.side
        n = C.shape[-1]
        across = across * scale.reshape(*across.shape[:3], 1)
        for _, rows in stacks(cut, scale.shape[1] * n):
            flat = rows.ravel()
            table = polynomials.combine(C[cut[flat], side[flat]], across[flat], along[flat])
            yield rows, table.reshape(len(rows), -1, n)

    def gradients(self, C: Array) -> Array:
        """Return the x and y derivatives, on a new first axis."""
        across = self._points.eta.shape[2]
        normal, tangent = (
            np.repeat(v.swapaxes(0, 1), across, axis=2)[..., None]
            for v in (self._points.normal, self._points.tangent)
        )
        d_normal, d_tangent = (self._combine(C, *factors) for factors in self._derivatives())
        return d_normal * normal + d_tangent * tangent

    def moments(self, values: Array) -> Array:
        """Return ``L^T values``: ``(rows, n)``."""
        return polynomials.moments(values.reshape(self._points.eta.shape), self._q, self._p)

    def pair_moments(self, weights: Array) -> Array:
        """Return the moments from which `energy.from_moments` makes stiffness matrices."""
        weights = weights.reshape(self._points.eta.shape)
        normal = self._across.slopes, weights / self._eta_h**2
        tangential = self._q, weights / (self._xi_h * self._points.jacobian) ** 2
        return energy.pair_moments(self._xi, normal, tangential)

    def gradient_moments(self, vectors: Array) -> Array:
        """Return the sums of `vectors`, ``(2, rows, points)``, dotted with ``grad R``."""
        vectors = vectors.reshape(2, *self._points.eta.shape)
        axes = self._points
        normal, tangential = (
            polynomials.moments(dot(vectors, axis.swapaxes(0, 1)[..., None]), *factors)
            for axis, factors in zip((axes.normal, axes.tangent), self._derivatives(), strict=True)
        )
        return normal + tangential


def cell_ranges(points: FrenetPoints, cells: int, n: int) -> Iterator[tuple[slice, slice]]:
    """Yield ranges of the cut `cells` with a small `Vandermonde`, and their rows of `points`."""
    for cut in batches(cells, n**2 + 500):
        start, stop = np.searchsorted(points.cut, [cut.start, cut.stop])
        if start < stop:
            yield cut, slice(start, stop)
