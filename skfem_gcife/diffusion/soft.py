"""A second solve in soft materials, such as pores and insulators.

The space ties the soft side's normal derivative to the stiff side's times the contrast. Where the
stiff side carries far more flux, its small errors become large ones on the soft side, and the
energy hardly sees them. So the soft zones are solved once more by themselves, with the first
solution as their boundary value, in functions that owe nothing to the stiff side.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..cutting.quadrature import PieceGrid
from ..local.polynomials import p
from ..local.side import moment_nodes, to_legendre
from ..space.borders import Border
from ..space.fields import polynomials
from ..space.rows import CutRows, Field
from ..space.slivers import with_borrowed_slivers
from ..space.space import Space
from .load import Load
from .outcome import solve_load
from .system import System

# Up to this ratio of the two sides' fluxes, and so of their betas, the first solution is as good.
_LOPSIDED = 20


@dataclass(frozen=True)
class _FirstSolution:
    """Holds the other zones of `space` at the first solution, whose `polynomials` these are."""

    space: Space
    first: Field
    polynomials: Array

    def on_curves(self, cut: Array) -> Array:
        """A cell's box reaches along the curve past its own arc, where its polynomial may be wild.
        So each node takes its value from the cell that it lies in."""
        space, cuts, count = self.space, self.space.cuts, self.space.degree + 1
        xi, own = space.normals.xi[cut], cut[:, None]
        feet = cuts.interface.points(cuts.curve[cut], xi).reshape(2, -1)
        host = cuts.number[cuts.finder.locate(feet, cuts.tol)].reshape(xi.shape)
        there = cuts.interface.unwrap(cuts.curve[own], xi, cuts.xi_mid[host])
        along = (there - cuts.xi_mid[host]) / cuts.xi_h[host]
        usable = (host >= 0) & (cuts.curve[host] == cuts.curve[own]) & (np.abs(along) <= 1)
        host = np.where(usable, host, own)
        along = np.where(usable, along, moment_nodes(space.degree))
        # Across a contact resistance it is the other side that is held.
        side = space.active[space.cut_zones[cut, 1]] ^ (space.conditions.resistance[cut] > 0)
        traces = self.polynomials[host, 1 * side[:, None], :count]
        return (traces * p(along, space.degree)).sum(axis=-1) @ to_legendre(space.degree).T

    def on_border(self, border: Border) -> Array:
        (trace,) = border.rule.traces
        coefficients = self.first.coefficients.copy()
        coefficients[self.space.cuts.cells] = 0
        value, slope = trace.of(Field(coefficients, self.polynomials))
        resistance = self.space.materials.resistance(trace.zone, border.holder)
        return value + resistance[:, None] * trace.beta * slope


def corrected(data: Load, field: Field, count: int) -> Field:
    """Return the solution `field` for `data`, solved again in the soft zones that need it.

    On cut cells the result may be all lifting.
    """
    whole = data.space
    for soft in _soft_zones(whole, field):
        space = whole.adapted(held=~soft & ~whole.materials.void)
        before = polynomials(whole, field)
        load = replace(data, space=space, holding=_FirstSolution(space, field, before))
        again = solve_load(System(space, count, data.walls, np.zeros(0, dtype=int)), load).field
        sides = soft[whole.cut_zones]
        wanted = np.where(sides[..., None], polynomials(space, again), before)
        wanted = with_borrowed_slivers(whole, wanted, sides)
        plain = space.solved & (whole.cuts.number[:-1] < 0)
        coefficients = np.where(plain[:, None], again.coefficients, field.coefficients)
        coefficients[whole.cuts.cells] = 0
        field = Field(coefficients, wanted)
    return field


def _soft_zones(space: Space, field: Field) -> Iterator[Array]:
    """Yield masks of the zones to solve again together, the stiffer ones first."""
    beta, zones = space.conditions.typical_beta, space.cut_zones
    lopsided = space.active[zones].all(axis=1) & (beta.max(axis=1) > _LOPSIDED * beta.min(axis=1))
    if not lopsided.any():
        return
    # Each side's squared flux, roughly, by one point in each piece.
    pieces = space.cuts.pieces[lopsided[space.cuts.pieces.cut]]
    points, area = PieceGrid(space.cuts, pieces, np.array([0.5])).at(np.array([0.5]))
    slope = (np.abs(CutRows(space, points).gradients(field)) ** 2).sum(axis=0)[:, 0]
    flux = beta[pieces.cut, pieces.side] ** 2 * slope * area.ravel()
    softer = beta.argmin(axis=1)[pieces.cut]
    zone, is_soft = zones[pieces.cut, softer], pieces.side == softer
    of_soft, of_stiff = (
        np.bincount(zone, flux * on, len(space.active)) for on in (is_soft, ~is_soft)
    )

    level = np.zeros(len(space.active))
    level[zone] = beta[pieces.cut, softer]
    waiting = of_stiff > _LOPSIDED**2 * of_soft
    while waiting.any():
        together = waiting & (level >= level[waiting].max() / _LOPSIDED)
        # A zone that varies may be the stiffer side of one in its own tier; that one must wait.
        stiffer = zones[pieces.cut, 1 - softer]
        later = np.bincount(zone, together[stiffer], len(level)) > 0
        together = together & ~later if (together & ~later).any() else together
        yield together
        waiting = waiting & ~together
