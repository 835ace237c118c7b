"""Taylor series along the normals, from samples on one side of the curve only."""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from ..base.arrays import EPS, Array
from ..base.gauss import gauss
from .polynomials import p


def series_nodes(degree: int) -> Array:
    """Return the fractions of its reach at which a normal is sampled; none is on the curve."""
    return gauss(degree + 4)[0]


@cache
def _matrices(degree: int) -> tuple[Array, Array]:
    """Return the maps from samples to Legendre coefficients, and from those to monomials."""
    nodes = series_nodes(degree)
    monomials = np.zeros((len(nodes), len(nodes)))
    for k in range(len(nodes)):
        monomials[k, : k + 1] = Legendre.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef
    return np.linalg.inv(p(2 * nodes - 1, len(nodes) - 1)).T, monomials[:, : degree + 1]


def one_sided_series(samples: Array, reach: Array, degree: int) -> tuple[Array, Array]:
    """Return the coefficients of ``(eta / eta_h)**j`` for ``j <= degree``, and their uncertainty.

    `samples`, ``(..., nodes)``, are taken at ``eta / eta_h = reach * series_nodes(degree)``.
    """
    to_legendre, to_monomials = _matrices(degree)
    c = (samples - samples[..., :1]) @ to_legendre
    c[..., 0] += samples[..., 0]
    # Round-off in the high terms would swamp the derivatives.
    noise = 32 * EPS * np.abs(samples).max(axis=-1, keepdims=True)
    c *= np.logical_or.accumulate((np.abs(c) > noise)[..., ::-1], axis=-1)[..., ::-1]
    scale = reach[..., None] ** -np.arange(degree + 1.0)
    doubt = np.abs(c[..., -2:]) @ np.abs(to_monomials[-2:]) + noise * (c != 0) @ np.abs(
        to_monomials
    )
    return c @ to_monomials * scale, doubt * np.abs(scale)
