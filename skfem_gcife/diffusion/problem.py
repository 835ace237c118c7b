"""A problem's data, and the steps that solve it on a basis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero
from ..base.threads import small_matrices
from ..fem.cell_basis import GCIFEBasis
from ..local.conditions import steady, transient
from ..space.fields import polynomials, with_polynomials, with_steps
from ..space.integrals import CellRule
from ..space.rows import Field
from ..space.space import Space
from . import soft
from .boundary import Walls, edges_of, walls_of
from .electrodes import Electrodes
from .load import Load
from .outcome import Outcome, solve_load
from .parts import floating_parts, refuse_floating
from .system import System


@dataclass(frozen=True)
class Problem:
    """The arguments of `solve_diffusion` that no mesh has shaped yet.

    With `islands`, material that no data reaches is allowed, and takes some constant value.
    """

    source: Any = 0.0
    dirichlet: Any = 0.0
    neumann: Any = None
    robin: Any = None
    periodic: Any = None
    jump: Any = 0.0
    flux_jump: Any = 0.0
    continuous: bool = True
    solver: Callable[..., Any] | None = None
    islands: bool = False

    def walls(self, basis: GCIFEBasis) -> Walls:
        """Return the conditions on the boundary and the electrodes."""
        return walls_of(basis, self.dirichlet, self.neumann, self.robin, self.periodic)

    def space(self, basis: GCIFEBasis, walls: Walls) -> Space:
        """Return the space that the scheme works in, refusing what it cannot do."""
        whole = basis.space
        held = np.isin(np.arange(len(whole.active)), list(walls.electrodes))
        space = whole.adapted(held, not is_zero(self.jump), walls.seams)
        self.refuse_unsupported(space)
        return space

    def refuse_unsupported(self, space: Space) -> None:
        """Refuse the combinations of data and element that would give a wrong result."""
        has_jumps = not (is_zero(self.jump) and is_zero(self.flux_jump))
        homogeneous = is_zero(self.source) and not has_jumps
        if space.settings.conditions not in (steady, transient)[: 1 + homogeneous]:
            raise ValueError(
                "This element's jump conditions are not those of a steady problem with these data, "
                "and would lose accuracy. Solve on an element with conditions='steady'."
            )
        if has_jumps and space.settings.resistance:
            raise ValueError("jump and flux_jump do not combine with resistance. Give one of them.")
        if not is_zero(self.jump) and space.held.any():
            raise ValueError(
                "jump does not combine with electrodes, the regions named in dirichlet. Add it to "
                "their values, or give boundary values by region as a Piecewise."
            )
        if not self.continuous:
            refuse_for_discontinuous(space, "continuous=False")

    def operator_key(self, basis: GCIFEBasis, walls: Walls) -> tuple[Any, ...]:
        """Return what two problems on one basis must share to have one matrix, but for ``h``."""
        edges = edges_of(walls.dirichlet), edges_of(walls.transfer), *(s.edges for s in walls.seams)
        parted = not is_zero(self.jump) and len(basis.space.cuts.cores) > 0
        return (
            [e.tobytes() for e in edges],
            set(walls.electrodes),
            parted,
            self.continuous,
            self.solver,
        )


def refuse_for_discontinuous(space: Space, name: str) -> None:
    """Refuse what only the default scheme can do."""
    pieces = space.cuts.core.pieces
    for feature, present in (
        ("voids", space.materials.void.any()),
        ("electrodes", space.held.any()),
        ("periodic sides", space.cuts.stitches),
        ("a jump or a resistance at a corner", not space.live(pieces.cell, pieces.zone).all()),
    ):
        if present:
            raise ValueError(f"{name} does not combine with {feature}. Use the default scheme.")


@dataclass(frozen=True)
class Solved:
    """The scheme's `outcome` for `data`, in its own space; `floats` if nothing holds it."""

    data: Load
    outcome: Outcome
    floats: bool

    def field(self, basis: GCIFEBasis) -> Field:
        """Return the solution as users see it, in the space of `basis`."""
        data, whole = self.data, basis.space
        with small_matrices():
            field = soft.corrected(data, self.outcome.field, basis.cut_count)
            field = with_steps(data.space, field)
            if data.walls.electrodes:
                field = Electrodes(data.space, data.walls.electrodes).filled(field, whole)
            elif data.space.C is not whole.C or field.lifting is not self.outcome.field.lifting:
                field = with_polynomials(whole, field, polynomials(data.space, field))
            return _with_zero_mean(whole, field, basis.cut_count) if self.floats else field


def solve_problem(
    basis: GCIFEBasis, problem: Problem, walls: Walls, system: System | None = None
) -> tuple[Solved, System]:
    """Solve `problem`, with the `system` of one like it if there is one; return that too."""
    if system is not None:
        problem.refuse_unsupported(system.space)
    space = problem.space(basis, walls) if system is None else system.space
    if system is None:
        anchors, parts = floating_parts(space, walls)
        if not problem.islands:
            refuse_floating(space, anchors, parts)
        system = System(space, basis.cut_count, walls, anchors, problem.continuous, problem.solver)
    data = Load(
        space,
        problem.source,
        walls,
        problem.jump,
        problem.flux_jump,
        Electrodes(space, walls.electrodes),
    )
    floats = len(system.form.anchors) > 0
    return Solved(data, solve_load(system, data, floats and not problem.islands), floats), system


def _with_zero_mean(space: Space, field: Field, count: int) -> Field:
    total, measure = np.sum(
        [
            (np.vdot(w, rows.values(field)), w.sum())
            for rows, plane in CellRule(space, count)
            for w in [space.weighted(plane, rows.x)]
        ],
        axis=0,
    )
    one: Array = space.constant(np.arange(space.mesh.count)) * space.solved[:, None]
    return replace(field, coefficients=field.coefficients - total / measure * one)
