"""The right-hand side: the source, the contacts' data, and a lifting."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arrays import Array, accumulate
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, arc_faces
from ..space.elements import ElementRows, Elements
from ..space.fields import Field
from ..space.traces import traces
from .contacts import Contacts
from .form import Form
from .law import Law, Source
from .probes import source_oscillation
from .state import Swelling
from .ties import Offsets
from .volumes import CELLS, Coefficients, covering, group_of, moments, zeros


@dataclass(frozen=True)
class Load:
    """One problem's `source`, if any, and the `contacts` with its data.

    A scalar problem may have a `lifting`, as a `Field` does: a function on the cut cells that
    carries the jumps which their own functions cannot. Unless `source_varies`, the estimate does
    not search the source for narrow peaks and steps. A solid may have a `swelling`.

    The source gains the size of the mass times the fields `carried`, which are of the elements.
    Errors are measured against the solution's energy plus `least_energy`, since that may be zero.
    """

    source: Source | None
    contacts: Contacts
    lifting: Array | None = None
    source_varies: bool = True
    swelling: Swelling | None = None
    carried: list[Field] | None = None
    least_energy: float = 0.0

    def supply(self, law: Law, rows: ElementRows) -> Array:
        """Return the whole source on `rows`; it broadcasts to ``(components, rows, points)``."""
        given = (
            np.zeros((law.components, 1, 1))
            if self.source is None
            else self.source(rows.zone, rows.x)
        )
        if self.carried is None:
            return given
        values = np.array([rows.values(field) for field in self.carried])
        return given + law.norm.mass(rows.zone, rows.x) * values

    def oscillation(self, elements: Elements, law: Law) -> tuple[Array, Array]:
        """Return the `source_oscillation`."""
        source = self.source if self.source_varies else None
        return source_oscillation(elements, law, source, self.contacts.active)

    def vector(self, form: Form) -> Coefficients:
        """Return ``int source . v``, less the sinks on the curves within cells."""
        elements, law, solved = form.elements, form.law, form.stiffness.solved
        if self.source is None and self.carried is None:
            load = zeros(elements, law.components)
        else:
            load = moments(elements, law, partial(self.supply, law), solved)
        if self.contacts.has_sinks:
            space = elements.space
            faces = form.steps.split(arc_faces(space.cuts, solved))
            rule = FaceRule(space.cuts, faces, *gauss(2 * elements.count))
            sinks = law.measure(rule.weights, rule.x)[:, None] * self.contacts.sink(rule)
            for part in traces(space, rule) if len(rule) else ():
                terms = [part.rows.moments(own) for own in sinks[part.place].swapaxes(0, 1)]
                load[CELLS] = accumulate(load[CELLS], part.rows.cells, -np.hstack(terms))
        if form.pressure:
            load = [np.pad(own, [(0, 0), (0, form.pressures)]) for own in load]
        return load if self.swelling is None else _with_swelling(load, form, self.swelling)

    def lifted(self, form: Form) -> Field | None:
        """Return the lifting as a function."""
        space = form.elements.space
        if self.lifting is None:
            return None
        return Field(np.broadcast_to(0.0, (space.mesh.count, space.n)), self.lifting)

    def offsets(self, form: Form) -> list[Offsets]:
        """Return the data on each of the form's ties."""
        found, lifting = [], self.lifted(form)
        for ties in form.ties:
            rule, nothing = ties.borders.rule, (np.zeros(1), np.zeros(1))
            values, fluxes = nothing if lifting is None else ties.borders.of_lifting(lifting)
            if self.swelling is not None:
                fluxes = fluxes + ties.borders.of_swelling(self.swelling)
            found.append(
                Offsets(self.contacts.jump(rule), self.contacts.sink(rule), values, fluxes)
            )
        return found


def _with_swelling(load: Coefficients, form: Form, swelling: Swelling) -> Coefficients:
    """Add the work of the stress that would undo `swelling`, and its change of volume."""
    law = form.law
    for rows, weights in covering(form.elements, form.stiffness.solved, form.elements.count):
        gradient, (group, number) = swelling(rows) * law.measure(weights, rows.x), group_of(rows)
        flux = law.flux(rows.zone, rows.x, gradient)
        terms = list(np.einsum("airq,irqn->arn", flux, rows.gradient_table()))
        if form.pressure:
            terms.append(-np.einsum("aarq,rqn->rn", gradient, form.pressure.table(rows)))
        load[group] = accumulate(load[group], number, np.hstack(terms))
    return load
