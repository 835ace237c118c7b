"""Many scalar equations, solved at once."""

from collections.abc import Callable

import numpy as np

from .arrays import EPS, Array

# Bisection alone would reach round-off in about half as many steps.
_MOST_STEPS = 100


def bracketed_zeros(
    function: Callable[[Array, Array], tuple[Array, Array]],
    ends: Array,
    values: Array,
    accuracy: float = 0.0,
    precision: float = 0.0,
) -> Array:
    """Return a zero between each pair of `ends`, ``(n, 2)``, where the `values` differ in sign.

    ``function(rows, t)`` gives the values and slopes of the equations number `rows`. This is
    Newton's method, which bisects where a step would leave the bracket. It stops at a value
    under `accuracy`, or at a step under `precision` times the bracket.
    SciPy's elementwise solver takes no slopes, and has many times the overhead on short arrays.
    """
    (a, b), (fa, fb) = ends.T.copy(), values.T
    zeros, least_step = a + (b - a) * fa / (fa - fb), (b - a) * precision
    live = np.arange(len(ends))
    for _ in range(_MOST_STEPS):
        if not len(live):
            break
        t = zeros[live]
        f, slope = function(live, t)
        before = np.sign(f) == np.sign(fa[live])
        a[live[before]], b[live[~before]] = t[before], t[~before]
        new = t - f / np.where(slope == 0, np.nan, slope)
        inside = (a[live] <= new) & (new <= b[live])
        found = np.abs(f) <= accuracy
        middle = (a[live] + b[live]) / 2
        zeros[live] = np.where(inside, new, np.where(found, t, middle))
        has_moved = np.abs(zeros[live] - t) > least_step[live] + EPS * np.abs(t)
        live = live[has_moved & ~found]
    return zeros
