"""Cut cells in which a curve all but touches a wall, or another curve just across an edge.

The material between the two is pinched to a neck that is far shorter than the cell. One polynomial
runs through the neck as if it were wide, and its residual shows little of that.
"""

import numpy as np

from ..base.arrays import Array
from ..cutting.quadrature import arc_rule
from ..cutting.survey import CLEAR
from ..space.space import Space

# A gap is a neck if it is under this many times the curvature times the cell's area. Its length is
# then under about the cell's.
_NARROW = 1 / 4
# So many points of each arc find the narrowest place well enough.
_PROBES = 4
# The residual misses about the root of the contrast, but no more than this factor. That covers
# a disc at any distance from a wall, at contrasts up to 1e6.
_MOST_HIDDEN = 50.0


def neck_factors(space: Space) -> Array:
    """Return how many times its residual each cell errs for a neck in it; 1 if it has none."""
    cuts, factors = space.cuts, np.ones(space.mesh.count)
    if not len(cuts.cells):
        return factors
    cut = _with_necks(space)
    beta = space.conditions.typical_beta[cut] * space.active[space.cut_zones[cut]]
    stiff, soft = np.sqrt(beta.max(axis=1)), np.sqrt(beta.min(axis=1))
    hidden = np.divide(stiff, soft, out=np.full(len(cut), np.inf), where=soft > 0)
    factors[cuts.cells[cut]] = 2 * np.minimum(hidden, _MOST_HIDDEN)
    return factors


def _with_necks(space: Space) -> Array:
    """Return the cut cells where a short step off the curve's convex side leaves the material."""
    cuts, mesh = space.cuts, space.mesh
    points, _ = arc_rule(cuts, _PROBES)
    step = _NARROW * points.curvature * mesh.area[cuts.cells[points.cut], None]
    probes = (points.foot + step[:, None] * points.normal).swapaxes(0, 1).reshape(2, -1)
    cut, step = np.repeat(points.cut, _PROBES), step.ravel()
    left = np.flatnonzero(mesh.depths(cuts.cells[cut], probes).min(axis=0) < 0)
    left = left[np.abs(step[left]) > CLEAR * cuts.tol]
    own = space.cut_zones[cut[left], 1 * (step[left] > 0)]
    return np.unique(cut[left[cuts.zone_at(probes[:, left]) != own]])
