"""Taylor series along the normals, from samples on one side of the curve only."""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial.legendre import legvander2d
from scipy.linalg import solve_triangular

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
    counts_from_top = (np.abs(c) > noise)[..., ::-1]
    c *= np.logical_or.accumulate(counts_from_top, axis=-1)[..., ::-1]
    scale = reach[..., None] ** -np.arange(degree + 1.0)
    truncation = np.abs(c[..., -2:]) @ np.abs(to_monomials[-2:])
    round_off = noise * (c != 0) @ np.abs(to_monomials)
    return c @ to_monomials * scale, (truncation + round_off) * np.abs(scale)


def extrapolated(known: Array, values: Array, wanted: Array, degree: int) -> Array:
    """Continue `values` at the points `known`, ``(2, n)``, to the points `wanted`.

    A fit of higher degree is closer, but magnifies what is left more, and wildly so from a sliver.
    The total degree up to `degree` is chosen that makes the product of the two least.
    """
    centre = known.mean(axis=1, keepdims=True)
    radius = np.abs(np.hstack([known, wanted]) - centre).max()
    total = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel()
    columns = np.argsort(total, kind="stable")[: np.count_nonzero(total <= degree)]
    scaled = ((x - centre) / radius for x in (known, wanted))
    V, W = (legvander2d(x, y, [degree] * 2)[:, columns] for x, y in scaled)
    Q, R = np.linalg.qr(V[:, : len(V)])
    noise = EPS * np.linalg.norm(values)
    fits = []
    for size in np.cumsum(np.arange(1, degree + 2)):
        if size > 1 and (2 * size > len(V) or not np.abs(R.diagonal()[:size]).min() > EPS):
            break
        onward = solve_triangular(R[:size, :size], W[:, :size].T, trans="T").T
        c = Q[:, :size].T @ values
        left = np.linalg.norm(values - Q[:, :size] @ c) + noise
        fits.append((left * np.linalg.norm(onward, axis=1).max(), onward @ c))
    return min(fits, key=lambda fit: fit[0])[1]
