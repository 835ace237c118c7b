"""Gauss-Legendre rules."""

from functools import cache

from numpy.polynomial.legendre import leggauss
from scipy.special import roots_legendre

from .arrays import Array

# NumPy's rules are tested up to this size, and take time in its cube.
_LONG = 100


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the rule with `count` points on ``[0, 1]``."""
    nodes, weights = leggauss(count) if count <= _LONG else roots_legendre(count)
    rule = (nodes + 1) / 2, weights / 2
    for array in rule:
        array.setflags(write=False)
    return rule
