"""Differential operators on one side of the interface, as matrices on ``Q_m``."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from .polynomials import derivative, p, products


def moment_nodes(degree: int) -> Array:
    """Return the points of ``[-1, 1]`` along the curve at which series in ``eta`` are given."""
    return 2 * gauss(degree + 3)[0] - 1


def moment_weights(degree: int) -> Array:
    """Return the matrix from values at `moment_nodes` to integrals against ``p_0 .. p_degree``."""
    return p(moment_nodes(degree), degree).T * 2 * gauss(degree + 3)[1]


@dataclass(frozen=True)
class Geometry:
    """The boxes of all cut cells, and the Laplacian on them, which both sides share.

    `metric`, ``(3, cells, nodes, m + 1)``, holds the Taylor coefficients of ``J0, J1, J2`` in
    ``eta / eta_h`` at the moment nodes.
    """

    degree: int
    eta_h: Array
    xi_h: Array
    metric: Array

    @cached_property
    def laplacian(self) -> Array:
        J0, J1, J2 = self.metric
        terms = [(np.ones((len(J0), 1, 1)), 2, 0), (J0, 0, 2), (J1, 1, 0), (J2, 0, 1)]
        return self.operator(self.degree - 1, terms)

    def operator(self, orders: int, terms: list[tuple[Array, int, int]]) -> Array:
        """Sum terms ``series * d^a/d eta^a d^b/d xi^b``, keeping powers of eta under `orders`."""
        count, cells = self.degree + 1, len(self.eta_h)
        # Each term of each series is a matrix on the powers of eta times one on the p_s.
        across, along = [], []
        for series, a, b in terms:
            scaled = series[..., :orders] / (self.eta_h**a * self.xi_h**b)[:, None, None]
            across.append(_shifts(count, orders, a)[: scaled.shape[2]])
            if series.shape[1] == 1:  # a constant, kept free of quadrature's round-off
                along.append(scaled.swapaxes(1, 2) * np.eye(count).ravel())
            else:
                along.append(scaled.swapaxes(1, 2) @ _multiplication(self.degree, b))
        out = np.vstack(across).T @ np.hstack(along)
        return out.reshape(cells, *[count] * 4).swapaxes(2, 3).reshape(cells, count**2, count**2)


@cache
def _shifts(count: int, orders: int, a: int) -> Array:
    """Return the flattened matrices of ``x**k d^a/dx^a``, keeping the powers under `orders`."""
    derivative = np.linalg.matrix_power(np.diag(np.arange(1.0, count), 1), a)
    matrices = np.array([np.eye(count, k=-k) @ derivative for k in range(count)])
    matrices[:, orders:] = 0
    return matrices.reshape(count, -1)


@cache
def _multiplication(degree: int, b: int) -> Array:
    """Return the map from ``f`` at the moment nodes to the flattened matrix of ``f d^b/dx^b``."""
    project = moment_weights(degree).T * (np.arange(degree + 1) + 0.5)
    along = p(moment_nodes(degree), degree)
    for _ in range(b):
        along = along @ derivative(np.eye(degree + 1))
    return products(project, along)


@dataclass(frozen=True)
class Side:
    """One side of all cut cells: what a function of jump conditions is given.

    An operator is an array ``(cells, n, n)``, with ``n = (m + 1)**2``, that acts on the
    coefficients of ``(eta / eta_h)**j p_s`` at place ``(m + 1) j + s``. Operators add with
    ``+`` and compose with ``@``.

    Attributes
    ----------
    sign
        -1 on the minus side, +1 on the plus side.
    rho
        The density, of shape ``(cells, 1, 1)``.
    """

    sign: int
    rho: Array
    _geometry: Geometry
    # Like the metric: (cells, nodes, m + 1), or (cells, 1, 1) where beta is constant.
    _beta: Array

    @property
    def degree(self) -> int:
        """The degree ``m``."""
        return self._geometry.degree

    def moments(self, operator: Array, order: int = 0) -> Array:
        """Return the integrals of ``p_k d^order/d eta^order (operator u)`` along the curve.

        They are ``m + 1`` rows of a matrix of conditions: shape ``(cells, m + 1, n)``.
        """
        count = self.degree + 1
        scale = factorial(order) * self._geometry.xi_h / self._geometry.eta_h**order
        lengths = 2 / (2 * np.arange(count) + 1)
        return (
            operator[:, count * order : count * (order + 1)] * np.outer(scale, lengths)[..., None]
        )

    @cached_property
    def identity(self) -> Array:
        """The operator ``u``."""
        n = (self.degree + 1) ** 2
        return np.broadcast_to(np.eye(n), (len(self._geometry.eta_h), n, n))

    @cached_property
    def flux(self) -> Array:
        """The operator ``beta du/d eta``."""
        return self._geometry.operator(self.degree, [(self._beta, 1, 0)])

    @property
    def laplacian(self) -> Array:
        """The Laplacian, with its ``eta`` derivatives right up to order ``m - 2``."""
        return self._geometry.laplacian

    @cached_property
    def diffusion(self) -> Array:
        """``div(beta grad u)``, with its ``eta`` derivatives right up to order ``m - 2``."""
        beta, (J0, J1, J2) = self._beta, self._geometry.metric
        if beta.shape[1] == 1:
            return beta * self.laplacian
        nodes = moment_nodes(self.degree)
        values = p(nodes, len(nodes) - 1)
        beta_xi = (
            derivative(values) @ np.linalg.solve(values, beta) / self._geometry.xi_h[:, None, None]
        )
        beta_eta = (
            np.roll(beta * np.arange(self.degree + 1), -1, -1) / self._geometry.eta_h[:, None, None]
        )
        terms = [
            (beta, 2, 0),
            (_times(beta, J0), 0, 2),
            (_times(beta, J1) + beta_eta, 1, 0),
            (_times(beta, J2) + _times(beta_xi, J0), 0, 1),
        ]
        return self._geometry.operator(self.degree - 1, terms)


def _times(a: Array, b: Array) -> Array:
    """Multiply two series, whose terms are on the last axis."""
    terms = [(a[..., : k + 1] * b[..., k::-1]).sum(axis=-1) for k in range(a.shape[-1])]
    return np.stack(terms, axis=-1)
