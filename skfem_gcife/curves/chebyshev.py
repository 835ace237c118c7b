"""Replace a smooth function of one variable by polynomial pieces, to round-off."""

from collections.abc import Callable
from math import factorial

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import PPoly

from ..base.arrays import EPS, Array

# At this degree the coefficients of a resolved piece fall faster than powers of the
# variable can amplify them, so the pieces can be kept in SciPy's monomial form.
_DEGREE = 16
_NODES = chebyshev.chebpts1(2 * _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_TO_TAYLOR = np.array(
    [
        chebyshev.chebval(-1, chebyshev.chebder(np.eye(_DEGREE + 1), k)) / factorial(k)
        for k in range(_DEGREE + 1)
    ]
)


class NotSmoothError(ValueError):
    """No polynomial resolves the function near the parameter `where`."""

    def __init__(self, message: str, where: float = np.nan) -> None:
        super().__init__(message)
        self.where = where


def fit(f: Callable[[Array], Array], breaks: Array, noise: float = 0.0) -> PPoly:
    """Return polynomial pieces equal to `f`, which maps ``(n,)`` to ``(components, n)``.

    The intervals between `breaks` are halved until their Chebyshev series end in round-off,
    or in `noise` if that is larger.
    """
    a = breaks[:-1]
    b = breaks[1:]
    starts = []
    pieces = []
    size = None
    while len(a):
        if len(a) > 20_000 or (b - a).min() < 1e-7 * (breaks[-1] - breaks[0]):
            where = float(a[np.argmin(b - a)])
            raise NotSmoothError(f"The function is not smooth near {where:.9g}.", where)
        t = (a + b)[:, None] / 2 + (b - a)[:, None] / 2 * _NODES
        values = f(t.ravel()).reshape(-1, *t.shape)
        size = np.abs(values).max() if size is None else size
        mean = values.mean(axis=-1, keepdims=True)
        c = (values - mean) @ _TO_CHEBYSHEV.T
        magnitude = np.abs(c).max(axis=0)
        c[..., :1] += mean
        # Rounding the parameter moves the value too.
        slope = 2 * magnitude[:, 1] / (b - a)
        floor = noise + EPS * (size + slope * np.abs(t).max(axis=1))
        tail = magnitude[:, _DEGREE - 1 :].max(axis=1)
        end = magnitude[:, -8:].max(axis=1)
        done = (tail <= floor) | ((tail <= 1e-12 * size) & (tail <= 8 * end))
        # Coefficients that are mere noise would be amplified in the derivatives.
        signal = magnitude > np.maximum(2 * end, floor / 4)[:, None]
        signal[:, 0] = True
        c *= np.logical_or.accumulate(signal[:, ::-1], axis=1)[:, ::-1]
        scale = (2 / (b - a))[done, None] ** np.arange(_DEGREE + 1)
        pieces.append(c[:, done, : _DEGREE + 1] @ _TO_TAYLOR.T * scale)
        starts.append(a[done])
        a = a[~done]
        b = b[~done]
        a, b = np.concatenate([a, (a + b) / 2]), np.concatenate([(a + b) / 2, b])
    start = np.concatenate(starts)
    order = np.argsort(start)
    return PPoly(np.concatenate(pieces, axis=1)[:, order].T[::-1], [*start[order], breaks[-1]])


def by_arclength(g: PPoly) -> tuple[Callable[[Array], Array], float]:
    """Return the curve `g` as a function of its arclength, and its length."""
    arclength = fit(lambda t: np.hypot(*g(t, 1).T)[None], g.x).antiderivative()
    table = np.linspace(arclength.x[:-1], arclength.x[1:], 8, endpoint=False).T.ravel()
    table = np.append(table, g.x[-1])
    lengths = arclength(table)[:, 0]

    def point(s: Array) -> Array:
        t = np.interp(s, lengths, table)
        for _ in range(6):
            t = t - (arclength(t)[:, 0] - s) / arclength(t, 1)[:, 0]
        return g(t).T

    return point, float(lengths[-1])
