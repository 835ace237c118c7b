"""The function on cut cells that carries a problem's jumps, which the basis cannot."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, accumulate
from ..local.particular import carry_jumps
from .space import ImmersedSpace

# A term of the source's jump is kept if it is this many times its uncertainty.
_SIGNIFICANT = 4


def particular_function(
    space: ImmersedSpace,
    cut: Array,
    value: Array,
    flux: Array,
    source: Callable[[Array, Array], Array] | None,
) -> Array | None:
    """Return the particular function on the cut cells number `cut`, or None if nothing jumps.

    `value` and `flux` are the jumps at those cells' `Normals`. `source` is a function of the zone
    and the points, or None if it cannot jump.
    """
    cuts = space.cuts
    m = space.degree
    if not len(cut):
        return None
    jumps = np.dstack([value, flux, -_source_jump(space, source)[cut, :, : m - 1]])
    if not jumps.any():
        return None
    # On the stiffer side the particular function is smallest.
    side = space.conditions.typical_beta[cut].argmax(axis=1)
    A = space.conditions.matrices(cut)[np.arange(len(cut)), side]
    on_cut = carry_jumps(A, side, cuts.eta_h[cut], cuts.xi_h[cut], jumps, space.cell.powers(m))
    return accumulate(np.zeros((len(cuts.cells), *on_cut.shape[1:])), cut, on_cut)


def _source_jump(space: ImmersedSpace, source: Callable[[Array, Array], Array] | None) -> Array:
    if space.degree == 1 or source is None:
        return np.zeros((*space.normals.xi.shape, space.degree + 1))
    (minus, doubt), (plus, more) = (space.normals.series(source, side) for side in (0, 1))
    # Keep only the terms that stand out from the fits' errors. A smooth source has none,
    # and one that is rough near the curve would give wild ones.
    jump = plus - minus
    significant = np.abs(jump).max(axis=1) > _SIGNIFICANT * (doubt + more).max(axis=1)
    return jump * significant[:, None]
