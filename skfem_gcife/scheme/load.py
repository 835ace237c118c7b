"""The right-hand side: the source, the contacts' data, an eigenstrain and a particular function."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, accumulate, dot
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, arc_faces
from ..space.cut_functions import cell_ranges
from ..space.elements import ElementRows, Elements
from ..space.fields import Field
from ..space.integrals import CellRule
from ..space.traces import traces
from .contacts import Contacts
from .form import Form
from .law import Law, Source
from .oscillation import Oscillation, source_oscillation
from .state import Eigenstrain
from .unknowns import RightSide


@dataclass(frozen=True, kw_only=True)
class Load:
    """One problem's data.

    Attributes
    ----------
    contacts
        The contacts with their data.
    source, source_varies
        The source, if any; and whether it may be other than a constant in each zone.
    is_searched
        Whether the estimate must search the source for narrow features; other loads may do that.
    eigenstrain
        A gradient that causes no stress.
    particular
        As in a `Field`: a function on the cut cells that carries the jumps which their own
        functions cannot.
    carried
        Coefficients ``(elements, components, n)``. The source gains the size of the mass times
        that function.
    least_energy
        Errors are measured against the solution's energy plus this, since that may be zero.
    remainder, error
        For a `Linearisation`, that; and the squared error in each element that it leaves.
    """

    contacts: Contacts
    source: Source | None = None
    source_varies: bool = True
    is_searched: bool = True
    eigenstrain: Eigenstrain | None = None
    particular: Array | None = None
    carried: Array | None = None
    least_energy: float = 0.0
    remainder: RightSide | None = None
    error: Array | None = None

    def oscillation(self, elements: Elements, law: Law, quiet: Array | None = None) -> Oscillation:
        """Return the `source_oscillation`."""
        source = self.source if self.source_varies else None
        if not self.is_searched:
            quiet = np.ones(elements.space.mesh.count, dtype=bool)
        return source_oscillation(elements, law, source, self.contacts.active, quiet)

    def right_side(self, form: Form) -> RightSide:
        """Return what this one load puts on `form`."""
        rule = form.halves.contact_rule
        shape = len(rule), form.law.components, rule.weights.shape[1]
        sink = form.law.measure(self.contacts.sink(rule).swapaxes(0, 1), rule.x).swapaxes(0, 1)
        jump = np.broadcast_to(self.contacts.jump(rule), shape)
        data = RightSide(work=self._work(form)[:, None], jump=jump[:, None])
        if sink.any():
            data = replace(data, sink=np.broadcast_to(sink, shape)[:, None])
        if len(supply := self.contacts.supply()):
            data = replace(data, supply=supply.reshape(len(supply), 1, -1, 1))
        if self.eigenstrain is not None:
            data = replace(data, eigenstrain=self.eigenstrain.in_tests(form.elements))
        if self.remainder is not None:
            data = data.plus(self.remainder)
        return data if self.particular is None else _with_particular(data, form, self.particular)

    def _work(self, form: Form) -> Array:
        elements = form.elements
        work = np.zeros((len(elements), form.law.components, elements.n))
        if self.source is not None:
            work = _work_of_source(form, self.source, self.source_varies)
        if self.carried is not None:
            work = work + form.tables.norm.inertia(self.carried)
        if self.contacts.has_sinks and len(elements.cells):
            work = self._less_sinks_within_cells(form, work)
        return work

    def _less_sinks_within_cells(self, form: Form, work: Array) -> Array:
        """Subtract the work of the sinks on the curves that run through cells, and are no faces."""
        elements = form.elements
        cuts = elements.space.cuts
        faces = form.steps.split(arc_faces(cuts, ~elements.freed))
        rule = FaceRule(cuts, faces, *gauss(2 * elements.count))
        sinks = form.law.measure(rule.weights, rule.x) * self.contacts.sink(rule)[:, 0]
        for part in traces(elements.space, rule) if len(rule) else ():
            terms = elements.padded(part.rows.moments(sinks[part.place]))
            work = accumulate(work, elements.of_rows(part.rows), -terms[:, None])
        return work


def _work_of_source(form: Form, source: Source, varies: bool) -> Array:
    """Return ``int source . v``. On a piece, a constant source works on the first function only."""
    elements = form.elements
    law = form.law
    polynomials = elements.polynomials
    is_piece = np.arange(len(elements)) >= len(elements.cells)
    is_even = form.halves.solved & is_piece & (law.material[elements.zone] >= 0) & (not varies)

    def sample(rows: ElementRows) -> Array:
        return law.measure(source(rows.zone, rows.x), rows.x)

    work = elements.moments(sample, form.halves.solved & ~is_even, law.components)
    even = np.flatnonzero(is_even)
    if len(even):
        values = source(elements.zone[even], np.zeros((2, len(even), 1)))[..., 0].T
        constant = polynomials.change[polynomials.kinds.kind[even - len(elements.cells)], 0, :1]
        work = work.astype(np.result_type(work, values))
        work[even, :, 0] = values / constant
    return work


def _with_particular(data: RightSide, form: Form, particular: Array) -> RightSide:
    """Return `data` for the solution less a scalar `particular`, whose terms are known."""
    elements = form.elements
    space = elements.space
    law = form.law
    field = Field(np.broadcast_to(0.0, (space.mesh.count, space.n)), particular)

    def flux(rows: ElementRows, x: Array) -> Array:
        return law.measure(law.flux(rows.zone, x, rows.gradients(field)[None])[0], x)

    assert data.work is not None
    work = data.work[:, 0, 0].copy()
    slices, weights = CellRule(space, elements.count, ~elements.freed[:-1]).cut
    for _, part in cell_ranges(slices.points, len(space.C), space.n):
        rows = slices[part]
        terms = elements.padded(rows.gradient_moments(weights[part] * flux(rows, rows.x)))
        work = accumulate(work, elements.of_rows(rows), -terms)

    halves = form.halves
    cell = elements.cell[halves.element]
    place = np.flatnonzero((space.cuts.number[cell] >= 0) & ~elements.freed[cell])
    rule = halves.rule[place]
    values, fluxes = np.zeros((2, *halves.rule.weights.shape), dtype=particular.dtype)
    for rows_place, traced in elements.traces(rule, halves.element[place]):
        values[place[rows_place]] = traced.values(field)
        outward = dot(flux(traced, rule.x[:, rows_place]), rule.normal[:, rows_place])
        fluxes[place[rows_place]] = outward
    return replace(
        data, work=work[:, None, None], values=values[:, None, None], fluxes=fluxes[:, None, None]
    )
