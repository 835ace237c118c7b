"""Array types, and the array operations that NumPy lacks."""

from collections.abc import Iterator
from itertools import pairwise
from math import prod
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

Array = NDArray[Any]
Record = TypeVar("Record", bound="Stacked")

EPS = float(np.finfo(float).eps)
# So many numbers stay in the cache, and work on the second count costs less than a further batch.
_BATCH = 2**17
_PADDING = 2**13
# The golden ratio in 64 bits, which scatters neighbouring integers.
_ODD_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Stacked:
    """Base of dataclasses whose arrays share a first axis; indexing one indexes them all."""

    def __getitem__(self: Record, key: Any) -> Record:
        arrays = vars(self).items()
        if not isinstance(key, np.ndarray) or key.ndim != 1:
            return type(self)(**{name: array[key] for name, array in arrays})
        # Taking rows is several times as fast as indexing them.
        rows = key.nonzero()[0] if key.dtype == bool else key
        return type(self)(**{name: array.take(rows, axis=0) for name, array in arrays})

    def __setitem__(self: Record, key: Any, other: Record) -> None:
        for name, array in vars(self).items():
            array[key] = vars(other)[name]

    @classmethod
    def joined(cls: type[Record], parts: list[Record]) -> Record:
        """Return the `parts` one after another."""
        return cls(**{k: np.concatenate([vars(p)[k] for p in parts]) for k in vars(parts[0])})

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


def dot(a: Array, b: Array) -> Array:
    """Return the scalar product of plane vectors of shape ``(2, ...)``."""
    return a[0] * b[0] + a[1] * b[1]


def cross(a: Array, b: Array) -> Array:
    """Return ``det[a, b]`` for plane vectors of shape ``(2, ...)``."""
    return a[0] * b[1] - a[1] * b[0]


def norm(a: Array) -> Array:
    """Return the length of plane vectors of shape ``(2, ...)``."""
    return np.sqrt(dot(a, a))


def angle(a: Array, b: Array) -> Array:
    """Return the angle from `a` to `b`, between -pi and pi, for plane vectors ``(2, ...)``."""
    return np.arctan2(cross(a, b), dot(a, b))


def leading(a: Array, ndim: int) -> Array:
    """Append axes to `a` until it has `ndim`, so that it broadcasts from the left."""
    return a.reshape(a.shape + (1,) * (ndim - a.ndim))


def ranges(start: Array, stop: Array) -> tuple[Array, Array]:
    """Join the ranges ``start[i]:stop[i]``; return each entry's ``i``, and the entries.

    >>> ranges(np.array([5, 0]), np.array([7, 1]))
    (array([0, 0, 1]), array([5, 6, 0]))
    """
    count = stop - start
    owner = np.repeat(np.arange(len(count), dtype=np.intp), count)
    return owner, np.arange(len(owner)) + (stop - np.cumsum(count))[owner]


def matches(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Return all ``(i, j)`` with ``wanted[i] == keys[j]``, for sorted `keys`."""
    return ranges(np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, side="right"))


def runs(labels: Array) -> Iterator[slice]:
    """Return the stretches over which `labels` stay the same."""
    ends = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return (slice(a, b) for a, b in pairwise(ends) if a < b)


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Return each distinct label with the positions where it stands."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    return ((int(ordered[run.start]), order[run]) for run in runs(ordered))


def distinct(keys: Array) -> tuple[Array, Array]:
    """Return ``np.unique(keys, return_inverse=True)``, many times faster for nearly sorted keys."""
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    new = np.ones(len(keys), dtype=bool)
    new[1:] = keys[1:] != keys[:-1]
    place = np.empty_like(order)
    place[order] = np.cumsum(new) - 1
    return keys[new], place


def batches(count: int, item_size: int) -> Iterator[slice]:
    """Split `count` items of `item_size` numbers each into slices that stay in the cache."""
    step = max(1, _BATCH // max(item_size, 1))
    return (slice(i, min(i + step, count)) for i in range(0, count, step))


def _by_owner(owner: Array) -> tuple[Array, Array, Array, Array]:
    """Return the rows sorted by `owner`, and the owners with their first places and counts."""
    order = np.argsort(owner, kind="stable")
    owners, first, counts = np.unique(owner[order], return_index=True, return_counts=True)
    return order, owners, first, counts


def stacks(owner: Array, row_size: int) -> Iterator[tuple[Array, Array]]:
    """Yield `batches` of owners with equally many rows, and those rows: ``(owners, rows)``.

    `owner` gives the owner of each row, and a row has `row_size` numbers.
    """
    order, owners, first, counts = _by_owner(owner)
    for count, alike in groups(counts):
        for part in batches(len(alike), count * row_size):
            yield owners[alike[part]], order[first[alike[part], None] + np.arange(count)]


def padded_stacks(owner: Array, row_size: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield fewer `stacks`, in which some owners repeat a row; and the mask of the real rows."""
    order, owners, first, counts = _by_owner(owner)
    waiting = np.zeros(0, dtype=int)
    for count, alike in groups(counts):
        waiting = np.append(waiting, alike)
        larger = counts[counts > count]
        if len(larger) and (larger.min() - counts[waiting]).sum() * row_size < _PADDING:
            continue
        for part in batches(len(waiting), count * row_size):
            taken = waiting[part]
            step = np.arange(count)
            rows = order[first[taken, None] + np.minimum(step, counts[taken, None] - 1)]
            yield owners[taken], rows, step < counts[taken, None]
        waiting = waiting[:0]


def accumulate(total: Array, rows: Array, terms: Array) -> Array:
    """Add `terms` to the `rows` of `total`, which may repeat; it turns complex if they are."""
    total = np.asarray(total, dtype=np.result_type(total, terms), order="C")
    if (rows[1:] > rows[:-1]).all():
        total[rows] += terms
    else:  # np.add.at is fast on flat arrays only
        width = prod(total.shape[1:])
        index = np.add.outer(rows.astype(np.intp) * width, np.arange(width))
        np.add.at(total.reshape(-1), index.ravel(), terms.astype(total.dtype, copy=False).ravel())
    return total


def put_rows(target: Array, rows: Array, values: Array) -> None:
    """Set ``target[rows] = values``; several times as fast, since each row moves as one item."""
    if not values.size:
        return
    assert target.flags.c_contiguous
    row = np.dtype((np.void, target[0].nbytes))
    values = np.ascontiguousarray(values, dtype=target.dtype)
    target.reshape(len(target), -1).view(row).put(rows, values.reshape(len(rows), -1).view(row))


def summed(index: Array, values: Array, size: int) -> Array:
    """Sum the real or complex `values`, one for each entry of `index`, into `size` places."""
    if np.iscomplexobj(values):
        return summed(index, values.real, size) + 1j * summed(index, values.imag, size)
    return np.bincount(index.ravel(), values.ravel(), size).astype(float, copy=False)


def add_at(index: Array, values: Array, size: int) -> Array:
    """Sum the rows of `values` into `size` rows."""
    count, *shape = values.shape
    sums = csc_array((np.ones(count), index, np.arange(count + 1)), (size, count))
    return (sums @ values.reshape(count, prod(shape))).reshape(size, *shape)


def show_point(x: Array) -> str:
    """Format a point for a message."""
    return f"({x[0]:.9g}, {x[1]:.9g})"


def show_points(x: Array) -> str:
    """Format the first of the points ``(2, n)``, and say how many there are."""
    return show_point(x[:, 0]) + (f" ({x.shape[1]} such places in all)" if x.shape[1] > 1 else "")


def read_only(array: Array) -> Array:
    """Return a view of `array` that refuses to be written to, for handing out a cached one."""
    view = array.view()
    view.setflags(write=False)
    return view


def largest_of_each(labels: Array, values: Array) -> Array:
    """Return the position of the largest of `values` for each distinct label, by rising label."""
    order = np.lexsort((-values, labels))
    return order[np.diff(labels[order], prepend=-1) != 0]


def fingerprints(rows: Array) -> Array:
    """Hash rows of integers, ``(n, k)``, into 64 bits: a far faster key for sorting them."""
    keys = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:
        keys = (keys + column.astype(np.int64).view(np.uint64) + np.uint64(1)) * _ODD_MIXER
        keys ^= keys >> np.uint64(29)
    return keys


def rounded(values: Array, step: float | Array) -> Array:
    """Return `values` as whole multiples of `step`, for `fingerprints`."""
    return np.rint(values / step).astype(np.int64)


def kinds_of(rows: Array) -> tuple[Array, Array]:
    """Return one position for each distinct row of integers, and every row's place among those."""
    _, first, kind = np.unique(fingerprints(rows), return_index=True, return_inverse=True)
    order = np.argsort(first)  # in order of appearance, which keeps memory access even
    return first[order], np.argsort(order)[kind]


def common_level(values: Array) -> complex:
    """Return the smallest of `values` if all are close to it, so that it is worth taking out."""
    if not len(values):
        return 0.0
    least = values[np.abs(values).argmin()].item()
    return least if np.abs(values - least).max() < abs(least) else 0.0


def angular_spread(numbers: Array) -> float:
    """Return the angle of the narrowest sector of the complex plane that holds all `numbers`."""
    if not len(numbers):
        return 0.0
    angles = np.sort(np.angle(numbers))
    return float(2 * np.pi - np.diff(angles, append=angles[0] + 2 * np.pi).max())
