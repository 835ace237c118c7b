"""An interior penalty with no parameter to tune.

A cell's trace constant ``lam`` is the least number with
``int_dK beta (du/dn)**2 <= lam int_K beta |grad u|**2`` on its space. With ``t = beta lam`` on
each side of an edge, fluxes are averaged with weights in proportion to ``1 / t`` and jumps are
penalised by ``2 / (1/t0 + 1/t1)``; on the boundary that is ``2 t0``. The form is then positive
definite for every cut, contrast and degree.

A sliver of either material drives ``lam`` up, as far as the contrast, and so large a penalty on
the other side would lock the solution. So on each side ``lam`` is capped by twice the constant of
that side's edges alone, which uses up at most half of the margin that the factor 2 leaves.
"""

from functools import cached_property

import numpy as np

from ..base.arrays import Array, batches, norm
from ..base.gauss import gauss
from ..base.threads import in_parallel
from ..local.ratios import largest_ratio, unit_energy
from .borders import Border, borders_of
from .rows import PlainRows
from .stiffness import Stiffness
from .traces import Trace

# The least trace constant, as a share of an ordinary cell's.
_LEAST = 0.01


class Penalty:
    """The trace constants that go with a `stiffness`; each is computed when first asked for."""

    def __init__(self, stiffness: Stiffness) -> None:
        self.stiffness, self._space = stiffness, stiffness.space
        # For uncut cells, lam times the root of the area, which is the same for each kind.
        self._of_kind = np.zeros(len(stiffness.kinds[0]))

    def with_weights(self, traces: list[Trace]) -> tuple[Array, list[Array]]:
        """Return the penalty at the points of `traces`, and the weight of each in the mean flux."""
        ease = [1 / (trace.beta * self._constants(trace)[:, None]) for trace in traces]
        total = np.sum(ease, axis=0)
        return 2 / total, [e / total for e in ease]

    def _constants(self, trace: Trace) -> Array:
        mixed, lam = self._space.cuts.mixed[trace.cells], np.empty(len(trace.cells))
        if mixed.any():
            # A core cell's two constants are equal.
            lam[mixed] = self._of_mixed[trace.cells[mixed], np.minimum(trace.side[mixed], 1)]
        kind = self.stiffness.kinds[1][trace.cells[~mixed]]
        new = np.unique(kind[self._of_kind[kind] == 0])
        for part in batches(len(new), self._space.n**2):
            self._of_kind[new[part]] = self._of_uncut_kinds(new[part])
        lam[~mixed] = self._of_kind[kind] / np.sqrt(self._space.mesh.area[trace.cells[~mixed]])
        return lam

    @cached_property
    def borders(self) -> list[Border]:
        """The borders of the cut and the core cells that have unknowns."""
        space = self._space
        cut, core = (cells[space.solved[cells]] for cells in (space.cuts.cells, space.cuts.cores))
        return [
            b for cells in (cut, core) for b in borders_of(space, cells, self.stiffness.rule.count)
        ]

    @cached_property
    def _of_mixed(self) -> Array:
        """The constants of the two sides of each cut or core cell: ``(cells, 2)``."""
        lam, cuts = np.ones((self._space.mesh.count, 2)), self._space.cuts
        jobs = []
        for border in self.borders:
            (trace,), is_cut = border.rule.traces, cuts.number[border.cells[0]] >= 0
            unit = self.stiffness.cut.unit if is_cut else self.stiffness.core.unit
            jobs.append((border, np.sqrt(border.rule.measure * trace.beta), unit))
        for border, found in zip(self.borders, in_parallel(self._of_border, jobs), strict=True):
            lam[border.cells] = found
        return lam

    def _of_border(self, job: tuple[Border, Array, Array]) -> Array:
        (border, root, unit), space = job, self._space
        (trace,), cut = border.rule.traces, space.cuts.number[border.cells]
        unit = unit[np.maximum(cut, space.cuts.core.number[border.cells])]
        slopes = (trace.slopes * root[..., None]).reshape(len(unit), -1, space.n)
        ordinary = 4 * space.degree * (space.degree + 1) / np.sqrt(space.mesh.area[border.cells])
        # Functions that hardly reach the border would get no penalty at all.
        lam = np.maximum(largest_ratio(slopes, unit), _LEAST * ordinary)
        both = np.column_stack([lam, lam])
        high = np.flatnonzero((lam > ordinary) & (cut >= 0))
        sides = np.repeat(trace.side, root.shape[1]).reshape(len(unit), -1, 1)[high]
        for side in (0, 1):
            cap = 2 * largest_ratio(slopes[high] * (sides == side), unit[high])
            both[high, side] = np.minimum(lam[high], np.maximum(cap, ordinary[high]))
        return both

    def _of_uncut_kinds(self, kinds: Array) -> Array:
        space, count = self._space, self.stiffness.rule.count
        cells, (nodes, weights) = self.stiffness.kinds[0][kinds], gauss(count)
        X = space.cell.on_edges(np.arange(len(space.mesh.cells)), nodes[None]).reshape(2, -1)
        rows, area = PlainRows.uncut(space, cells, X), space.mesh.area[cells]
        normal = np.repeat(space.mesh.half_planes(cells)[1].swapaxes(1, 2), count, axis=2)
        lengths = norm(np.roll(rows.corners, -1, axis=1) - rows.corners)
        weights = space.weighted(np.kron(lengths.T, weights), rows.x) * self.stiffness.shared_beta(
            rows
        )
        slopes = rows.slope_table(space.materials.skewed(rows.zone, normal) * np.sqrt(weights))
        matrices = self.stiffness.uncut.matrices[kinds] / area[:, None, None]
        return largest_ratio(slopes, unit_energy(matrices, np.zeros_like(cells))) * np.sqrt(area)
