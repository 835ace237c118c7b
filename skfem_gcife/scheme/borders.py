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
from .topology import HalfFaces
from .volumes import CELLS, PIECES, Coefficients, for_each_component


class Tables(NamedTuple):
    """The half faces at `place`, whose elements are the cells or polynomials with this `number`.

    `values` and `fluxes` have shape ``(half faces, components * points, components * n)``.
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

    def __init__(self, elements: Elements, law: Law, halves: HalfFaces, count: int) -> None:
        self.halves, self._elements, self._law = halves, elements, law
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
        for where, rows in self._elements.traces(self.rule, np.where(chosen, element, -1)):
            for part in batches(len(where), count * n):
                own, batch = where[part], rows[part]
                values[row[own]] = batch.value_table()
                for a, b in np.ndindex(components, components):
                    fluxes[row[own], a, :, b] = batch.slope_table(conormals[a, b][:, own])
        blocks = fluxes.reshape(len(place), components * count, components * n)
        return Tables(place, element[place] - first, for_each_component(values, components), blocks)

    def of_coefficients(self, x: Coefficients) -> tuple[Array, Array]:
        """Return the values and the fluxes of `x`, by the very tables that make the matrix."""
        values, fluxes = np.empty((2, *self.shape), np.result_type(*x, self.tables[CELLS].fluxes))
        for tables, own in zip(self.tables, x, strict=True):
            own = own[tables.number, :, None]
            values[tables.place] = (tables.values @ own).reshape(-1, *self.shape[1:])
            fluxes[tables.place] = (tables.fluxes @ own).reshape(-1, *self.shape[1:])
        return values, fluxes

    def of_lifting(self, lifting: Field) -> tuple[Array, Array]:
        """Return the values and the fluxes of a function that is zero but on cut cells."""
        element, number = self.halves.element, self._elements.space.cuts.number
        is_cut = number[np.minimum(element, len(number) - 1)] >= 0
        parts = self._elements.traces(self.rule, np.where(is_cut, element, -1))
        return on_faces(self._law, self.rule, parts, [lifting])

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


def on_faces(
    law: Law, rule: FaceRule, parts: list[tuple[Array, ElementRows]], fields: list[Field]
) -> tuple[Array, Array]:
    """Return the values and the outward fluxes of `fields` on the `parts` of `rule`; else zero."""
    values, fluxes = np.zeros((2, len(rule), law.components, rule.weights.shape[1]))
    for place, rows in parts:
        gradient = np.array([rows.gradients(field) for field in fields])
        flux = law.flux(rows.zone, rule.x[:, place], gradient)
        outward = flux[:, 0] * rule.normal[0, place] + flux[:, 1] * rule.normal[1, place]
        fluxes = accumulate(fluxes, place, outward.swapaxes(0, 1))
        values = accumulate(values, place, np.stack([rows.values(f) for f in fields], axis=1))
    return values, fluxes
