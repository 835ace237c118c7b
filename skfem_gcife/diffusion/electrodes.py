"""Regions that are held at given values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.data import evaluate
from ..local.polynomials import q_monomials
from ..local.side import to_legendre
from ..space.borders import Border
from ..space.fields import polynomials, with_polynomials
from ..space.integrals import project
from ..space.rows import Field, Rows
from ..space.space import Space


@dataclass(frozen=True)
class Electrodes:
    """The user's `data` for each held zone of `space`."""

    space: Space
    data: dict[int, Any]

    def values(self, zone: Array, x: Array) -> Array:
        """Return the data on rows of points `x`, each in its `zone`; zero in any other, or -1."""
        parts = tuple(self.data.get(k, 0.0) for k in range(len(self.space.held) + 1))
        return evaluate(parts, zone, "An electrode's value in dirichlet", x)

    def on_curves(self, cut: Array) -> Array:
        zones = self.space.cut_zones[cut]
        zone = np.where(self.space.held[zones[:, 0]], zones[:, 0], zones[:, 1])
        return self.values(zone, self.space.normals.x[:, cut]) @ to_legendre(self.space.degree).T

    def on_border(self, border: Border) -> Array:
        return self.values(border.holder, border.rule.x)

    def filled(self, field: Field, whole: Space) -> Field:
        """Return a `field` of the space as one of the `whole` space, with the held values."""
        space, wanted = self.space, polynomials(self.space, field)
        held = space.held[space.cut_zones]
        for side in (0, 1):
            series = space.normals.series(self.values, side)[0][held[:, side]]
            to_powers = q_monomials(space.conditions.window[held[:, side]], space.degree)
            own = np.linalg.solve(
                to_powers, series.swapaxes(1, 2) @ to_legendre(self.space.degree).T
            )
            wanted[held[:, side], side] = own.reshape(-1, wanted.shape[2])

        def held_values(rows: Rows) -> Array:
            return self.values(space.holder(rows.cells, rows.zone), rows.x)

        plain = ~space.solved & (space.cuts.number[:-1] < 0)
        inside = project(whole, held_values, space.settings.count, plain)[plain]
        coefficients = accumulate(field.coefficients.copy(), np.flatnonzero(plain), inside)
        field = replace(field, coefficients=coefficients)
        return with_polynomials(whole, field, wanted)
