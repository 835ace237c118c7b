"""A form with its prepared solver, which any number of loads can share."""

import logging
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import EPS, Array
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..solver.bisection import grid_coordinates
from ..solver.dissection import Dissection
from ..solver.fronts import RoundOffError
from ..solver.user_solver import checked_solver
from ..space.space import Space
from ..space.stiffness import Stiffness
from .boundary import Walls
from .continuous import Continuous, broken_cells
from .discontinuous import Discontinuous
from .form import Offsets, PenaltyForm

logger = logging.getLogger(__name__)

# A solve is accepted once a correction is this share of the solution, and is carried on for as
# long as the next one would not be negligible.
_SETTLED, _NEGLIGIBLE = 1e-7, 1e-14
_MOST_REFINEMENTS = 50
# With a huge contact resistance, a solve that is less sure than these is warned of, and refused.
_DOUBTFUL, _LOOSEST = 3e-6, 3e-2


class System:
    """The problem's operator on `space`, with terms on its `walls`, and `anchors` as the form's."""

    def __init__(
        self,
        space: Space,
        count: int,
        walls: Walls,
        anchors: Array,
        continuous: bool = True,
        solver: Callable[..., Any] | None = None,
    ) -> None:
        self.space, self._continuous, self._solver = space, continuous, solver
        broken = broken_cells(space) if continuous else np.ones(space.mesh.count, dtype=bool)
        interior = np.flatnonzero((space.mesh.edge_cells[1] >= 0) & (not continuous))
        cure = "Use fewer cells or a lower degree." if continuous else "Use continuous=True."
        logger.debug("Assembling the form, with %d discontinuous cells.", broken.sum())
        with small_matrices():
            stiffness = Stiffness(space, count)
            size = peak_memory(space, len(stiffness.kinds[0]), int(broken.sum()), continuous)
            require_memory(size, "This solve", cure)
            self.form = PenaltyForm(stiffness, walls, interior, anchors)
            self.scheme = (
                Continuous(self.form, walls, broken) if continuous else Discontinuous(self.form)
            )

    def has_transfer_of(self, walls: Walls) -> bool:
        """Tell whether `walls` have the Robin coefficients that the matrix was made with."""
        outer = (terms for terms in self.form.terms if len(terms.rule.traces) == 1)
        return all(np.array_equal(t.conductance, walls.conductance(t.rule)) for t in outer)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        """The scheme's linear solver; made on first use, after the data have been checked."""
        space, size = self.space, self.scheme.size
        logger.debug("Preparing the solver for %d unknowns.", size)
        with small_matrices():
            blocks = self.scheme.blocks()
        if self._solver is not None:
            return checked_solver(self._solver, blocks, size)
        on_skeleton = len(space.mesh.cells) * space.degree // 2 - 1
        each = max(on_skeleton, 1) if self._continuous else space.n
        axes = space.cell.map_terms(space.mesh.corners[..., :1])[1:3, :, 0]
        return Dissection(blocks, size, grid_coordinates(space.mesh.corners, axes), each).solve

    def solve(self, load: Array, offsets: Offsets, scale: float) -> tuple[Array, Array]:
        """Return the coefficients and the scheme's unknowns that make its residual vanish.

        Iterative refinement removes the round-off of the assembled matrices, and measures the
        error. It is judged against the coefficients' norm plus `scale`.
        """
        if any(np.iscomplexobj(a) for arrays in ([load], *offsets.values()) for a in arrays):
            real, imaginary = (
                self.solve(f(load), {k: (f(a), f(b)) for k, (a, b) in offsets.items()}, scale)
                for f in (np.real, np.imag)
            )
            return real[0] + 1j * imaginary[0], real[1] + 1j * imaginary[1]
        inverse = self._inverse
        with small_matrices() if self._solver is None else nullcontext():
            return self._refined(inverse, load, offsets, scale)

    @property
    def _level_noise(self) -> float:
        """The round-off in the level of a part that only a large contact resistance holds."""
        conditions = self.space.conditions
        looseness = conditions.resistance * conditions.typical_beta.max(axis=1, initial=0)
        return 300 * EPS * looseness.max(initial=0) / self.space.mesh.extent

    def _refined(
        self, inverse: Callable[[Array], Array], load: Array, offsets: Offsets, scale: float
    ) -> tuple[Array, Array]:
        x, unknowns, last = np.zeros(load.shape), np.zeros(self.scheme.size), np.inf
        settled_at = max(_SETTLED, min(self._level_noise, _LOOSEST))
        for step in range(_MOST_REFINEMENTS):
            correction, change = self.scheme.correction(
                inverse, load, offsets, x if step else None, unknowns
            )
            x += correction
            unknowns += change
            size, whole = float(np.linalg.norm(correction)), np.linalg.norm(x) + scale
            converging, settled = size < last / 2, size <= settled_at * whole < np.inf
            # The next correction would be smaller by the same factor as this one was.
            if settled and not (converging and size * (size / last) > _NEGLIGIBLE * whole):
                if size > _DOUBTFUL * whole:
                    warnings.warn(
                        f"The contact resistance is so large that the level of u behind it is "
                        f"sure only to {size / whole:.0e}. Fluxes elsewhere are not affected. "
                        "Lower the resistance, or make the region a void.",
                        RuntimeWarning,
                        stacklevel=6,
                    )
                return x, unknowns
            if not converging:
                break
            last = size
        raise RoundOffError(
            "The linear solve is inaccurate: refining it still changes the solution by "
            f"{size / np.linalg.norm(x):.1e} of its size. Lower the contrast, the degree "
            "or the resistance; a void is the limit of a large one."
        )


def peak_memory(space: Space, kinds: int, broken: int, continuous: bool) -> float:
    """Estimate a solve's bytes; the factors are fitted to measured peaks."""
    n, full, cells = space.n, (space.degree + 1) ** 2, space.mesh.count
    size = cells * (250 if kinds <= 2 else 630) * n + kinds * 28 * n**2
    if continuous:
        return size + broken * (80 * n * full + 3000 * n + 30000)
    return size + broken * n**2 * 36 * np.log2(1 + cells)
