"""Curved patches, each sampled on a lattice."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, cross
from ..local.lattice import Lattice

# meshio's name for some cells, their point numbers, and the patch of each.
CellBlock = tuple[str, Array, Array]


@dataclass(frozen=True)
class Patches:
    """Blocks of patches, given as `blocks` ``(how many, their lattice)``.

    `points`, ``(2, n)``, lists each patch's lattice in turn. `data` holds values at those points,
    and `labels` one value for each patch. `regions` holds the names that the label ``region``
    indexes, if there are any.
    """

    blocks: list[tuple[int, Lattice]]
    points: Array
    data: dict[str, Array]
    labels: dict[str, Array]
    regions: tuple[str, ...] = ()

    def _numbers(self) -> Iterator[tuple[Lattice, Array, Array]]:
        """Yield each block's lattice, patch numbers, and point numbers turned anticlockwise."""
        patch = point = 0
        for count, lattice in self.blocks:
            size = lattice.X.shape[1]
            index = point + np.arange(count * size).reshape(count, size)
            x = self.points[:, index[:, lattice.linear]]
            spokes = x[..., 1:] - x[..., :1]
            clockwise = cross(spokes[..., :-1], spokes[..., 1:]).sum(axis=(1, 2)) < 0
            index[clockwise] = index[clockwise][:, lattice.mirrored]
            if count:
                yield lattice, patch + np.arange(count), index
            patch = patch + count
            point = point + index.size

    def curved(self) -> list[CellBlock]:
        """Return the patches as Lagrange cells, in one block for each shape and order."""
        blocks = [(of.lagrange_name, i[:, of.lagrange], patch) for of, patch, i in self._numbers()]
        return _joined(blocks)

    def linear(self) -> list[CellBlock]:
        """Return the lattices' small cells, as `curved` does."""
        blocks = []
        for lattice, patch, index in self._numbers():
            cells = index[:, lattice.linear].reshape(-1, lattice.linear.shape[1])
            blocks.append((lattice.linear_name, cells, np.repeat(patch, len(lattice.linear))))
        return _joined(blocks)

    def cells_of(self, corners: int) -> Array:
        """Return the `linear` cells, with any that have more than so many `corners` halved."""
        blocks = [cells for _, cells, _ in self.linear()]
        halved = [c if c.shape[1] == corners else c[:, [0, 1, 2, 0, 2, 3]] for c in blocks]
        return np.vstack([cells.reshape(-1, corners) for cells in halved])


def _joined(blocks: list[CellBlock]) -> list[CellBlock]:
    """Join those `blocks` whose cells have one name and equally many points."""
    by_kind: dict[tuple[str, int], list[tuple[Array, Array]]] = {}
    for name, cells, owners in blocks:
        by_kind.setdefault((name, cells.shape[1]), []).append((cells, owners))
    return [
        (name, np.vstack([cells for cells, _ in parts]), np.hstack([patch for _, patch in parts]))
        for (name, _), parts in by_kind.items()
    ]
