"""Gauss-Legendre rules."""

from functools import cache

from numpy.polynomial.legendre import leggauss

from .arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the rule with `count` points on ``[0, 1]``."""
    nodes, weights = leggauss(count)
    rule = (nodes + 1) / 2, weights / 2
    for array in rule:
        array.setflags(write=False)
    return rule
