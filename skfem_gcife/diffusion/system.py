"""A form with its prepared solver, which any number of loads can share."""

import logging
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..cutting.zones import components
from ..local.quadrilateral import map_terms
from ..solver.dissection import Dissection
from ..solver.user_solver import checked_solver
from ..space.space import Space
from ..space.stiffness import congruent
from .condensation import Condensed
from .discontinuous import Discontinuous
from .form import Offsets

logger = logging.getLogger(__name__)

# A correction this small, itself found to four digits, leaves an error near round-off.
_SETTLED = 1e-7


class System:
    """The problem's operator on `space`, with the `dirichlet` edges."""

    def __init__(
        self,
        space: Space,
        count: int,
        dirichlet: Array,
        continuous: bool,
        solver: Callable[..., Any] | None,
    ) -> None:
        self.dirichlet, self.options = dirichlet, (continuous, solver)
        _refuse_floating_parts(space, dirichlet)
        broken = space.cuts.cell_zone < 0 if continuous else np.ones(space.mesh.count, dtype=bool)
        broken[space.mesh.edge_cells[:, space.cuts.interface_edges()]] = True
        cure = "Use fewer cells or a lower degree." if continuous else "Use continuous=True."
        require_memory(_peak_memory(space, int(broken.sum()), continuous), "This solve", cure)
        logger.info("Assembling the form, with %d discontinuous cells.", broken.sum())
        anchor = np.array([] if len(dirichlet) else [space.cuts.cell_zone.argmax()], int)
        with small_matrices():
            self.scheme = (
                Condensed(space, count, dirichlet, anchor, broken)
                if continuous
                else Discontinuous(space, count, dirichlet, anchor)
            )

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        """The scheme's linear solver; made on first use, after the data have been checked."""
        space, size, (continuous, solver) = self.scheme.form.space, self.scheme.size, self.options
        logger.info("Preparing the solver for %d unknowns.", size)
        with small_matrices():
            blocks = self.scheme.blocks()
        if solver is not None:
            return checked_solver(solver, blocks, size)
        each = 2 * space.degree - 1 if continuous else space.n
        return Dissection(blocks, size, grid_coordinates(space), each).solve

    def solve(self, load: Array, offsets: Offsets, scale: float) -> Array:
        """Return the coefficients that make the scheme's residual vanish.

        Iterative refinement removes the round-off of the assembled matrices, and measures the
        error. It is judged against the coefficients' norm plus `scale`.
        """
        if any(np.iscomplexobj(a) for arrays in ([load], *offsets.values()) for a in arrays):
            real, imaginary = (
                self.solve(f(load), {k: (f(a), f(b)) for k, (a, b) in offsets.items()}, scale)
                for f in (np.real, np.imag)
            )
            return real + 1j * imaginary
        return self._refined(self._inverse, load, offsets, scale)

    @small_matrices()
    def _refined(
        self, inverse: Callable[[Array], Array], load: Array, offsets: Offsets, scale: float
    ) -> Array:
        logger.info("Solving for %d coefficients.", load.size)
        x, unknowns, last = np.zeros(load.shape), np.zeros(self.scheme.size), np.inf
        for step in range(12):
            correction, change = self.scheme.correction(
                inverse, load, offsets, x if step else None, unknowns
            )
            x += correction
            unknowns += change
            size = float(np.linalg.norm(correction))
            if size <= _SETTLED * (np.linalg.norm(x) + scale) < np.inf:
                return x
            if not size < last / 2:
                break
            last = size
        raise RuntimeError(
            "The linear solve is inaccurate: refining it still changes the solution by "
            f"{size / np.linalg.norm(x):.1e} of its size. Lower the contrast or the degree."
        )


def _peak_memory(space: Space, broken: int, continuous: bool) -> float:
    """Estimate a solve's bytes; the factors are fitted to measured peaks."""
    n, cells = space.n, space.mesh.count
    size = cells * (250 * n + (0 if congruent(space) else 380 * n + 28 * n**2))
    if continuous:
        return size + broken * (80 * n**2 + 3000 * n + 30000)
    return size + broken * n**2 * 36 * np.log2(1 + cells)


def _refuse_floating_parts(space: Space, dirichlet: Array) -> None:
    neighbours = space.mesh.edge_cells
    if len(dirichlet) == (neighbours[1] < 0).sum():
        return
    part = components(neighbours[:, neighbours[1] >= 0], space.mesh.count)
    floating = np.setdiff1d(np.arange(part.max() + 1), part[neighbours[0, dirichlet]])
    if part.max() and len(floating):
        where = space.mesh.centres(np.flatnonzero(part == floating[0])[:1])[:, 0]
        raise ValueError(
            f"The mesh is in {part.max() + 1} separate parts, and the one at "
            f"{space.mesh.place(where)} has no Dirichlet edge. Give it one, or solve it alone."
        )


def grid_coordinates(space: Space) -> Array:
    """Return each cell's column and row if the mesh is a grid, or else its centre."""
    centres = space.mesh.corners.mean(axis=1)
    if congruent(space):
        centres = np.linalg.inv(map_terms(space.mesh.corners[..., :1])[1:3, :, 0].T) @ centres
    lines = []
    for row in centres:
        ordered = np.sort(row, kind="stable")
        gaps = np.flatnonzero(np.diff(ordered) > 1e-10 * (ordered[-1] - ordered[0]))
        lines.append((ordered[gaps] + ordered[gaps + 1]) / 2)
    if (len(lines[0]) + 1) * (len(lines[1]) + 1) > 4 * space.mesh.count:
        return centres - centres.mean(axis=1, keepdims=True)
    return np.array([np.searchsorted(a, row) for a, row in zip(lines, centres, strict=True)], float)
