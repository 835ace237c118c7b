"""Uncut and cut rows, laid out as the one table of rows by points that scikit-fem expects."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, batches, ranges
from ..base.caching import cached_property
from .integrals import CellRule
from .rows import Rows
from .space import Space


@dataclass(frozen=True)
class Part:
    """`rows`, of cells or of pieces, that fill the table's rows `place`.

    With `take`, ``(len(place), points)``, they are first flattened and those entries picked.
    """

    rows: Any
    place: Array
    take: Array | None = None


@dataclass(frozen=True)
class Layout:
    """The `parts` of a table, and its quadrature `weights` of shape ``(rows, points)``."""

    parts: list[Part]
    weights: Array

    def gather(self, function: Callable[[Rows], Array]) -> Array:
        """Join the results of `function`, of shape ``(..., rows, points)``, on all parts."""
        out = None
        for part in self.parts:
            whole = part.take is not None or not len(part.place)
            size = self.weights.shape[1] * part.rows.space.n // 4
            for batch in [slice(None)] if whole else batches(len(part.place), size):
                values = function(part.rows[batch])
                lead = values.shape[:-2]
                if out is None:
                    out = np.empty(lead + self.weights.shape, dtype=values.dtype)
                out = out.astype(np.result_type(out, values), copy=False)
                for i in np.ndindex(lead):  # NumPy copies whole rows only along a first axis
                    rows = values[i] if part.take is None else values[i].ravel()[part.take]
                    out[i][part.place[batch]] = rows
        assert out is not None
        return out

    def _per_row(self, name: str) -> Array:
        out = np.empty(len(self.weights), dtype=int)
        for part in self.parts:
            values = getattr(part.rows, name)
            if part.take is not None:
                values = values[part.take[:, 0] // part.rows.x.shape[2]]
            out[part.place] = values
        return out

    @cached_property
    def cells(self) -> Array:
        """The cell of each row."""
        return self._per_row("cells")

    @cached_property
    def zone(self) -> Array:
        """The zone of each row."""
        return self._per_row("zone")

    @cached_property
    def x(self) -> Array:
        """The points: ``(2, rows, points)``."""
        return self.gather(lambda rows: rows.x)


def cell_layout(space: Space, count: int, cut_count: int, chosen: Array | None) -> Layout:
    """Return one row for each uncut cell and each slice of a core cell, and then as many as
    each side of a cut cell needs."""
    rule = CellRule(space, count, chosen)
    uncut, weights = rule.on_uncut(rule.uncut_cells)
    core, core_weights = rule.core
    parts = [Part(uncut, np.arange(len(weights)))]
    if len(core_weights):
        parts.append(Part(core, len(weights) + np.arange(len(core_weights))))
        weights = np.vstack([weights, core_weights])
    cut, cut_weights = CellRule(space, cut_count, chosen).cut
    if not len(cut_weights):
        return Layout(parts, weights)
    _, first, slices = np.unique(
        2 * cut.points.cut + cut.points.side, return_index=True, return_counts=True
    )
    width = weights.shape[1]
    size = cut_weights.shape[1]
    half, row = ranges(np.zeros_like(slices), -(-slices * size // width))
    take = (first[half] * size + row * width)[:, None] + np.arange(width)
    # A side's last row is filled up with its last point, at weight zero.
    last = ((first + slices) * size - 1)[half, None]
    used = take <= last
    take = np.minimum(take, last)
    parts.append(Part(cut, len(weights) + np.arange(len(take)), take))
    return Layout(parts, np.vstack([weights, cut_weights.ravel()[take] * used]))
