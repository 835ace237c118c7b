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
    low, high = ends.T
    first, last = values.T
    zeros = low + (high - low) * first / (first - last)
    # These hold only the equations that are not yet solved.
    live = np.arange(len(ends))
    t = zeros.copy()
    first_sign = np.sign(first)
    least_step = (high - low) * precision
    for _ in range(_MOST_STEPS):
        if not len(live):
            break
        f, slope = function(live, t)
        is_before = np.sign(f) == first_sign
        low = np.where(is_before, t, low)
        high = np.where(is_before, high, t)
        newton = t - f / np.where(slope == 0, np.nan, slope)
        is_inside = (low <= newton) & (newton <= high)
        is_solved = np.abs(f) <= accuracy
        following = np.where(is_inside, newton, np.where(is_solved, t, (low + high) / 2))
        zeros[live] = following
        goes_on = (np.abs(following - t) > least_step + EPS * np.abs(t)) & ~is_solved
        t = following
        if not goes_on.all():
            kept = goes_on.nonzero()[0]
            state = live, t, low, high, first_sign, least_step
            live, t, low, high, first_sign, least_step = (array[kept] for array in state)
    return zeros
