"""The minus side of an open curve, as an area that is closed far away.

Only a closed chain divides the plane. So the curve is continued straight on along its tangents at
both ends, and those two rays are joined round the box of interest. These added sides are *fences*.
They are no part of the interface, and a mesh that one of them runs through is refused.
"""

from itertools import pairwise, product

import numpy as np

from ..base.arrays import Array
from ..curves.curve import Curve
from ..curves.exact import Segment
from ..curves.frenet import frame
from .areas import Area
from .stretches import HAIR

# In radii of a disc round the box and the curve: the rays' length, and how far out they are joined.
# With these, the two sides that join them stay clear of that disc.
_RAY = 4.0
_JOINT = 6.0
# The minus side is probed this share of a short chord away from the chord's middle.
_PROBE = 1e-3


def fenced(curve: Curve, bounds: Array) -> Area:
    """Return the minus side of the open `curve`, for use in `bounds`.

    The area's first curve is the given one, a hair longer, since it may stop on the boundary.
    """
    hair = HAIR * (curve.domain[1] - curve.domain[0])
    curve = curve.trimmed(curve.domain[0] - hair, curve.domain[1] + hair)
    centre = complex(*bounds.mean(axis=1))
    path = _as_complex(curve(curve.samples))
    box = np.array([complex(*corner) for corner in product(*bounds)])
    radius = np.abs(np.append(path, box) - centre).max()

    first, last = _as_complex(frame(curve, np.array(curve.domain)).tangent)
    leaving = path[-1] + _RAY * radius * last
    arriving = path[0] - _RAY * radius * first
    between = np.angle(leaving - centre) + np.angle((arriving - centre) / (leaving - centre)) / 2
    joint = centre + _JOINT * radius * np.exp(1j * between)
    posts = np.array([path[-1], leaving, joint, arriving, path[0]])
    fences = [Segment((a.real, a.imag), (b.real, b.imag)) for a, b in pairwise(posts)]

    # The rays may cross, so the inside is where the winding number is odd.
    chord = path[1] - path[0]
    on_minus_side = path[0] + chord * (0.5 + 1j * _PROBE * curve.orientation)
    turns = _winding(np.append(path, posts[1:]), on_minus_side)
    return Area((curve, *fences), (1,) * 5, far=(1 + turns) % 2, even_odd=True)


def _as_complex(points: Array) -> Array:
    return points[0] + 1j * points[1]


def _winding(ring: Array, point: complex) -> int:
    """Return how often the polygon `ring`, whose first vertex is repeated, goes round `point`."""
    spokes = ring - point
    return round(np.angle(spokes[1:] / spokes[:-1]).sum() / (2 * np.pi))
