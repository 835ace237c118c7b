"""Differential operators on one side of the interface, as matrices on ``Q_m``."""

from dataclasses import dataclass
from functools import cache
from math import factorial

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.gauss import gauss
from .polynomials import derivative, p, products

# A normal that starts within this share of its cell's height of the axis starts on it.
_ON_AXIS = 1e-6

# A series in eta at the moment nodes, and the orders of the derivatives in eta and in xi.
Term = tuple[Array, int, int]


def moment_nodes(degree: int) -> Array:
    """Return the points of ``[-1, 1]`` along the curve at which series in ``eta`` are given."""
    return 2 * gauss(degree + 3)[0] - 1


def moment_weights(degree: int) -> Array:
    """Return the matrix from values at `moment_nodes` to integrals against ``p_0 .. p_degree``."""
    return p(moment_nodes(degree), degree).T * 2 * gauss(degree + 3)[1]


def to_legendre(degree: int) -> Array:
    """Return the matrix from values at `moment_nodes` to coefficients of ``p_0 .. p_degree``."""
    return moment_weights(degree) * (np.arange(degree + 1)[:, None] + 0.5)


@dataclass(frozen=True)
class Geometry:
    """The boxes of all cut cells, and the Laplacian on them, which both sides share.

    `metric`, ``(3, cells, nodes, m + 1)``, holds the Taylor coefficients of ``J0, J1, J2`` in
    ``eta / eta_h`` at the moment nodes. `frame`, ``(2, 2, cells, nodes)``, holds the normals and
    the tangents there. For a body of revolution, `radius` is the nodes' distance from the axis.
    """

    degree: int
    eta_h: Array
    xi_h: Array
    metric: Array
    frame: Array | None = None
    radius: Array | None = None

    @cached_property
    def slowness(self) -> Array:
        """The series of ``1 / (|g'| (1 + eta kappa))``, which turns ``d/d xi`` into ``d/ds``."""
        J0, J1, _ = self.metric[..., :1]
        return np.sqrt(J0) * (-J1 * self.eta_h[:, None, None]) ** np.arange(self.degree + 1)

    @cached_property
    def inverse_radius(self) -> Array:
        """The series of ``1 / r``; zero on a normal that starts on the axis or beyond it."""
        assert self.frame is not None and self.radius is not None
        eta_h = self.eta_h[:, None]
        first = 1 / np.where(self.radius > _ON_AXIS * eta_h, self.radius, np.inf)
        ratio = -self.frame[0, 0] * eta_h * first
        return first[..., None] * ratio[..., None] ** np.arange(self.degree + 1)

    @cached_property
    def laplacian(self) -> Array:
        J0, J1, J2 = self.metric
        terms = [(np.ones((len(J0), 1, 1)), 2, 0), (J0, 0, 2), (J1, 1, 0), (J2, 0, 1)]
        return self.operator(self.degree - 1, terms)

    def operator(self, orders: int, terms: list[Term]) -> Array:
        """Sum terms ``series * d^a/d eta^a d^b/d xi^b``, keeping powers of eta under `orders`."""
        count = self.degree + 1
        cells = len(self.eta_h)
        # Each term of each series is a matrix on the powers of eta times one on the p_s.
        across = []
        along = []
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
    project = to_legendre(degree).T
    along = p(moment_nodes(degree), degree)
    for _ in range(b):
        along = along @ derivative(np.eye(degree + 1))
    return products(project, along)


@dataclass(frozen=True)
class Side:
    """One side of all cut cells: what a function of jump conditions is given.

    An operator is an array ``(cells, n, n)``, with ``n = (m + 1)**2``, that acts on the
    coefficients of ``(eta / eta_h)**j p_s`` at place ``(m + 1) j + s``. Operators add with
    ``+`` and compose with ``@``. A triangle keeps the part of the result that it needs.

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
    # The constant matrices (cells, 2, 2) that multiply beta, if any is not the identity.
    _anisotropy: Array | None = None
    # The contact resistance: (cells, 1, 1), if there is any.
    _resistance: Array | None = None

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

    @property
    def normal(self) -> Array:
        """The unit normal, from minus to plus, at nodes along the curve: ``(2, cells, nodes)``."""
        assert self._geometry.frame is not None
        return self._geometry.frame[0]

    @property
    def tangent(self) -> Array:
        """The unit tangent, along which ``xi`` rises, at the same nodes."""
        assert self._geometry.frame is not None
        return self._geometry.frame[1]

    def times(self, values: Array) -> Array:
        """Return the operator that multiplies by `values`, ``(cells, nodes)``, along the curve."""
        return self._geometry.operator(self.degree + 1, [(values[..., None], 0, 0)])

    @cached_property
    def normal_derivative(self) -> Array:
        """The operator ``du/dn``."""
        return self._geometry.operator(self.degree, [(np.ones_like(self.rho), 1, 0)])

    @cached_property
    def tangential_derivative(self) -> Array:
        """The operator ``du/ds``, the derivative along `tangent`."""
        return self._geometry.operator(self.degree + 1, [(self._geometry.slowness, 0, 1)])

    @cached_property
    def flux(self) -> Array:
        """The operator ``n . beta grad u``."""
        if self._anisotropy is None:
            return self._geometry.operator(self.degree, [(self._beta, 1, 0)])
        return self._geometry.operator(self.degree, self._flux_terms(self.normal))

    @cached_property
    def matched_value(self) -> Array:
        # This is u, moved halfway through the contact resistance, where the two sides agree.
        if self._resistance is None:
            return self.identity
        return self.identity - self.sign * self._resistance / 2 * self.flux

    @property
    def laplacian(self) -> Array:
        """The plane Laplacian, with its ``eta`` derivatives right up to order ``m - 2``."""
        return self._geometry.laplacian

    @cached_property
    def diffusion(self) -> Array:
        """``div(beta grad u)``, with its ``eta`` derivatives right up to order ``m - 2``."""
        geometry = self._geometry
        terms = []
        if self._anisotropy is not None:
            terms += self._anisotropic_terms()
        if geometry.radius is not None:
            radial = np.broadcast_to(np.eye(2)[0, :, None, None], self.normal.shape)
            terms += [
                (_times(geometry.inverse_radius, f), a, b) for f, a, b in self._flux_terms(radial)
            ]
        if self._beta.shape[1] > 1:
            return geometry.operator(self.degree - 1, terms + self._varying_terms())
        plain = self._beta * self.laplacian
        return plain + geometry.operator(self.degree - 1, terms) if terms else plain

    def _component(self, a: Array, b: Array) -> Array:
        """Return the series of ``a . beta b``, for vectors that are constant along each normal."""
        matrices = np.eye(2)[None] if self._anisotropy is None else self._anisotropy
        product = (a.transpose(1, 2, 0) @ matrices * b.transpose(1, 2, 0)).sum(axis=-1)
        return product[..., None] * self._beta_series

    @cached_property
    def _beta_series(self) -> Array:
        return np.pad(self._beta, ((0, 0), (0, 0), (0, self.degree + 1 - self._beta.shape[2])))

    def _flux_terms(self, direction: Array) -> list[Term]:
        """Return the terms of ``direction . beta grad u``."""
        across, along = (self._component(direction, axis) for axis in (self.normal, self.tangent))
        return [(across, 1, 0), (_times(along, self._geometry.slowness), 0, 1)]

    def _anisotropic_terms(self) -> list[Term]:
        """Return what the tensor adds to ``beta`` times the Laplacian, by the Hessian's parts."""
        n = self.normal
        t = self.tangent
        J0, J1, J2 = self._geometry.metric
        across, along = (self._component(axis, axis) - self._beta_series for axis in (n, t))
        mixed = 2 * _times(self._component(n, t), self._geometry.slowness)
        return [
            (across, 2, 0),
            (mixed, 1, 1),
            (_times(along, J0), 0, 2),
            (_times(along, J1), 1, 0),
            (_times(along, J2) - _times(mixed, J1), 0, 1),
        ]

    def _varying_terms(self) -> list[Term]:
        """Return the terms of ``div(beta grad u)`` for a scalar beta."""
        beta = self._beta
        geometry = self._geometry
        nodes = moment_nodes(self.degree)
        J0, J1, J2 = geometry.metric
        values = p(nodes, len(nodes) - 1)
        beta_xi = derivative(values) @ np.linalg.solve(values, beta) / geometry.xi_h[:, None, None]
        derived = np.roll(beta * np.arange(self.degree + 1), -1, -1)
        beta_eta = derived / geometry.eta_h[:, None, None]
        return [
            (beta, 2, 0),
            (_times(beta, J0), 0, 2),
            (_times(beta, J1) + beta_eta, 1, 0),
            (_times(beta, J2) + _times(beta_xi, J0), 0, 1),
        ]


def _times(a: Array, b: Array) -> Array:
    """Multiply two series, whose terms are on the last axis."""
    terms = [(a[..., : k + 1] * b[..., k::-1]).sum(axis=-1) for k in range(a.shape[-1])]
    return np.stack(terms, axis=-1)
