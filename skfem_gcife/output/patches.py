"""Curved quadrilateral patches, each sampled on an even grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, cross


@dataclass(frozen=True)
class Patches:
    """Blocks of patches, given as `blocks` ``(how many, steps a side)``.

    `points`, ``(2, n)``, lists each patch's grid in turn. `data` holds values at those points,
    and `labels` one value for each patch.
    """

    blocks: list[tuple[int, int]]
    points: Array
    data: dict[str, Array]
    labels: dict[str, Array]

    def grids(self) -> Iterator[tuple[Array, Array]]:
        """Yield each block's patch numbers, and point numbers ``[patch, i, j]``, anticlockwise."""
        patch = point = 0
        for count, order in self.blocks:
            index = point + np.arange(count * (order + 1) ** 2).reshape(count, order + 1, order + 1)
            x = self.points[:, index]
            turn = cross(x[..., 1:, 1:] - x[..., :-1, :-1], x[..., :-1, 1:] - x[..., 1:, :-1])
            clockwise = turn.sum(axis=(1, 2)) < 0
            if count:
                yield (
                    patch + np.arange(count),
                    np.where(clockwise[:, None, None], index.swapaxes(1, 2), index),
                )
            patch, point = patch + count, point + index.size

    def quadrilaterals(self) -> tuple[Array, Array]:
        """Return the grids' squares as point numbers ``(n, 4)``, and the patch of each."""
        squares, owners = [np.zeros((0, 4), dtype=int)], [np.zeros(0, dtype=int)]
        for patch, i in self.grids():
            corners = [i[:, :-1, :-1], i[:, 1:, :-1], i[:, 1:, 1:], i[:, :-1, 1:]]
            squares.append(np.stack(corners, axis=-1).reshape(-1, 4))
            owners.append(np.repeat(patch, (i.shape[1] - 1) ** 2))
        return np.concatenate(squares), np.concatenate(owners)
