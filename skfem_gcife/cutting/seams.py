"""Periodic sides, split at the curves of both so that their segments pair off."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..meshes.boundary import Seam
from .segments import Segments

# Crossings of the two sides that are this share of an edge apart are one crossing.
_SAME = 1e-9


def split_alike(
    seam: Seam, first: tuple[Array, Segments], second: tuple[Array, Segments]
) -> tuple[Segments, Segments]:
    """Return both sides' segments, which come with their pairs of edges, split at all breaks."""
    pair, ours = first
    other_pair, theirs = second
    every = np.arange(seam.edges.shape[1])
    starts = _turned(theirs.ends, seam.reversed[other_pair])[:, 0]
    keys = np.hstack([pair + 1j * ours.ends[:, 0], other_pair + 1j * starts])
    keys = np.unique(np.append(every, keys[(keys.imag > _SAME) & (keys.imag < 1 - _SAME)]))
    keys = keys[np.append(True, np.abs(np.diff(keys)) > _SAME)]
    pair = keys.real.astype(int)
    starts = keys.imag
    ends = np.column_stack([starts, np.append(np.where(np.diff(pair), 1, starts[1:]), 1)])
    return _parts(first, pair, ends), _parts(second, pair, _turned(ends, seam.reversed[pair]))


def _turned(ends: Array, chosen: Array) -> Array:
    return np.where(chosen[:, None], 1 - ends[:, ::-1], ends)


def _parts(side: tuple[Array, Segments], pair: Array, ends: Array) -> Segments:
    """Return the parts `ends` of the edges number `pair`, with the sides of the old segments."""
    place, old = side
    segment = np.searchsorted(place + 1j * old.ends[:, 0], pair + 1j * ends.mean(axis=1)) - 1
    return replace(old[np.maximum(segment, np.searchsorted(place, pair))], ends=ends)
