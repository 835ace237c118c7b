"""Where to linearise a flux next, point by point.

Iron that saturates is thousands of times stiffer than iron just short of that. A step of Newton's
method that crosses the knee at a few points makes a huge flux there, so a line search would shorten
the step everywhere. But the linear solve's own flux is in balance, and is a good guess. So each
point goes along its step only until the true flux has risen as much as the linear one did, and the
next tangent is taken there. Circuit simulators limit the voltages of diodes in the same way.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from .nonlinearity import AtPoints

# A point is held back if its flux rises by over this many times what its tangent says.
_OVERSHOT = 1.2
# The share of its step that it takes is sought between this and 1, by so many halvings of its
# logarithm. That finds it to a few percent.
_SHORTEST = 1e-5
_HALVINGS = 8


def limited(
    flux: Callable[[AtPoints], Array], moduli: Array, start: AtPoints, end: AtPoints
) -> AtPoints:
    """Return the state `end`, held back where its `flux` outruns the `moduli` at `start`."""
    step = end.gradients - start.gradients
    predicted = np.einsum("aibj...,bj...->ai...", moduli, step)
    allowed = _work(flux(start) + predicted, step)
    excess = _work(flux(end), step) - allowed
    row, point = np.nonzero(excess > (_OVERSHOT - 1) * _work(predicted, step))
    if not len(row):
        return end

    chosen = np.s_[..., row, point, None]
    at_start = AtPoints(start.zone[row], *(array[chosen] for array in start[1:]))
    step = step[chosen]
    low = np.full((len(row), 1), _SHORTEST)
    high = np.ones_like(low)
    for _ in range(_HALVINGS):
        share = np.sqrt(low * high)
        trial = at_start._replace(gradients=at_start.gradients + share * step)
        is_too_far = _work(flux(trial), step) > allowed[chosen]
        low = np.where(is_too_far, low, share)
        high = np.where(is_too_far, share, high)
    gradients = end.gradients.copy()
    gradients[chosen] = at_start.gradients + high * step
    return end._replace(gradients=gradients)


def _work(flux: Array, step: Array) -> Array:
    return np.einsum("ai...,ai...->...", flux, step)
