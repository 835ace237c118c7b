"""Evenly spaced points on a reference cell, for files and pictures."""

from dataclasses import dataclass

from ..base.arrays import Array


@dataclass(frozen=True)
class Lattice:
    """The points `X`, ``(2, n)``, and the ways to list them by number.

    Attributes
    ----------
    linear, linear_name
        The small anticlockwise cells between the points, ``(cells, corners)``, and meshio's name.
    lagrange, lagrange_name
        The points in the order of VTK's Lagrange cell, and meshio's name for that.
    mirrored
        The points with ``X`` and ``Y`` swapped, which turns a clockwise cell round.
    """

    X: Array
    linear: Array
    linear_name: str
    lagrange: Array
    lagrange_name: str
    mirrored: Array
