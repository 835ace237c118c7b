"""Tables of the elements' functions, and of their fluxes, on half faces."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, accumulate, batches
from ..base.cell_matrices import times
from ..base.gauss import gauss
from ..cutting.faces import FaceRule
from ..space.elements import ElementRows, Elements
from ..space.fields import Field
from .law import Law
from .pressure import Pressure
from .state import State, Swelling
from .topology import HalfFaces
from .volumes import CELLS, PIECES, Coefficients, for_each_component


class Tables(NamedTuple):
    """The half faces at `place`, whose elements are the cells or polynomials with this `number`.

    `values` and `fluxes` have shape ``(half faces, components * points, components * n)``, and
    more columns for any pressure.
    """

    place: Array
    number: Array
    values: Array
    fluxes: Array


class Borders:
    """A `rule` of `count` points on `halves`, with the `tables` of the cells and of the pieces.

    Values at its points have the `shape` ``(half faces, components, points)``. Fluxes point out of
    the element.
    """

    def __init__(
        self,
        elements: Elements,
        law: Law,
        halves: HalfFaces,
        count: int,
        pressure: Pressure | None = None,
    ) -> None:
        self.halves, self._elements, self._law, self._pressure = halves, elements, law, pressure
        self.rule = rule = FaceRule(elements.space.cuts, halves.faces, *gauss(count))
        self.shape = (len(halves), law.components, count)
        self.weights = law.measure(rule.weights, rule.x)[:, None]
        moduli = law.moduli(halves.faces.zone[:, 0], rule.x)
        # Flux a of a function in component b is its slope along conormals[a, b].
        conormals = moduli[:, 0] * rule.normal[0] + moduli[:, 1] * rule.normal[1]
        cells = elements.space.mesh.count
        is_piece = halves.element >= cells
        self.tables = [
            self._tabulated(~is_piece, 0, elements.space.n, conormals),
            self._tabulated(is_piece, cells, elements.polynomials.n, conormals),
        ]

    def _tabulated(self, chosen: Array, first: int, n: int, conormals: Array) -> Tables:
        (_, components, count), element = self.shape, self.halves.element
        row, place = np.cumsum(chosen) - 1, np.flatnonzero(chosen)
        values = np.empty((len(place), count, n))
        fluxes = np.empty((len(place), components, count, components, n), dtype=conormals.dtype)
        pressures = np.empty((len(place), count, self._pressure.n if self._pressure else 0))
        for where, rows in self._elements.traces(self.rule, np.where(chosen, element, -1)):
            for part in batches(len(where), count * n):
                own, batch = where[part], rows[part]
                values[row[own]] = batch.value_table()
                if self._pressure:
                    pressures[row[own]] = self._pressure.table(batch)
                for a, b in np.ndindex(components, components):
                    fluxes[row[own], a, :, b] = batch.slope_table(conormals[a, b][:, own])
        blocks = fluxes.reshape(len(place), components * count, components * n)
        values = for_each_component(values, components)
        if self._pressure:
            pushes = np.hstack(list(-self.rule.normal[:, place, :, None] * pressures))
            values, blocks = np.dstack([values, 0 * pushes]), np.dstack([blocks, pushes])
        return Tables(place, element[place] - first, values, blocks)

    def of_coefficients(self, x: Coefficients) -> tuple[Array, Array]:
        """Return the values and the fluxes of `x`, by the very tables that make the matrix."""
        values, fluxes = np.empty((2, *self.shape), np.result_type(*x, self.tables[CELLS].fluxes))
        for tables, own in zip(self.tables, x, strict=True):
            for out, table in ((values, tables.values), (fluxes, tables.fluxes)):
                sums = times(own[tables.number], table.swapaxes(1, 2))
                out[tables.place] = sums.reshape(-1, *self.shape[1:])
        return values, fluxes

    def of_lifting(self, lifting: Field) -> tuple[Array, Array]:
        """Return the values and the fluxes of a function that is zero but on cut cells."""
        element, number = self.halves.element, self._elements.space.cuts.number
        is_cut = number[np.minimum(element, len(number) - 1)] >= 0
        parts = self._elements.traces(self.rule, np.where(is_cut, element, -1))
        return on_faces(State(self._law, [lifting]), self.rule, parts)

    def of_swelling(self, swelling: Swelling) -> Array:
        """Return the fluxes that `swelling` adds."""
        fluxes = np.zeros(self.shape)
        for place, rows in self._elements.traces(self.rule, self.halves.element):
            flux = self._law.flux(rows.zone, self.rule.x[:, place], -swelling(rows))
            fluxes[place] = _outward(flux, self.rule.normal[:, place])
        return fluxes

    def add_moments(self, total: Coefficients, on_values: Array, on_fluxes: Array) -> None:
        """Add the sums of `on_values` times each function, and `on_fluxes` times its flux."""
        for group in (CELLS, PIECES):
            tables = self.tables[group]
            if len(tables.place):
                first, second = (flat(a[tables.place]) for a in (on_values, on_fluxes))
                terms = times(first, tables.values) + times(second, tables.fluxes)
                total[group] = accumulate(total[group], tables.number, terms)


def flat(values: Array) -> Array:
    """Join the axes of the components and the points, as `Tables` have them."""
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def _outward(flux: Array, normal: Array) -> Array:
    return (flux[:, 0] * normal[0] + flux[:, 1] * normal[1]).swapaxes(0, 1)


def on_faces(
    state: State, rule: FaceRule, parts: list[tuple[Array, ElementRows]]
) -> tuple[Array, Array]:
    """Return the values and the outward fluxes of `state` on the `parts` of `rule`; else zero."""
    values, fluxes = np.zeros((2, len(rule), state.law.components, rule.weights.shape[1]))
    for place, rows in parts:
        flux = state.flux(rows, rule.x[:, place])
        fluxes = accumulate(fluxes, place, _outward(flux, rule.normal[:, place]))
        values = accumulate(values, place, state.values(rows).swapaxes(0, 1))
    return values, fluxes
