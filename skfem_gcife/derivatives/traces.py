"""A solution on the faces of a mesh, which may be another than its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..scheme.outcome import Outcome
from ..space.elements import ElementRows
from ..space.points import from_another_mesh
from .borders import MovingBorders
from .parts import to_ends


class Trace(NamedTuple):
    """A solution on the `parts` of `MovingBorders`. Components come first.

    Fluxes, sources and sinks are times the law's measure. Only on its own mesh does a solution have
    the scheme's traces, and know its `jump` and its `sink`.

    Attributes
    ----------
    values, outflow
        The scheme's traces: of the field, and of the flux out of each part.
    gradients, flux, pressure, source
        Those of the element.
    slopes
        By how much the `values` rise faster along the tangent than the element's field does.
    steps
        By how much they rise from each part's two ends to the vertices there, along the tangent.
    jump, sink
        The contacts' data on the borders.
    """

    values: Array
    outflow: Array
    gradients: Array
    flux: Array
    pressure: Array
    source: Array
    slopes: Array
    steps: Array
    jump: Array
    sink: Array

    def conjugate(self) -> "Trace":
        """Return the complex conjugate."""
        return Trace(*(array.conj() for array in self))


def trace_of(outcome: Outcome, moving: MovingBorders) -> Trace:
    """Return `outcome` on the parts of `moving`."""
    parts = moving.parts
    if outcome.elements is not moving.outcome.elements:
        rule = parts.rule
        space = outcome.elements.space
        return _of_elements(
            outcome, moving, from_another_mesh(space, rule.cuts, rule.faces.zone[:, 0], rule.x)
        )
    batches = outcome.elements.traces(parts.rule, parts.element)
    trace = _of_elements(outcome, moving, (((p, slice(None)), rows) for p, rows in batches))
    gaps, slopes = parts.interpolated(outcome.gaps)
    values = trace.values - gaps
    at_ends = values @ to_ends(values.shape[-1])

    contacts = outcome.load.contacts
    rule = moving.borders.rule
    level = contacts.level * (moving.borders.beyond[:, None] < 0)
    return trace._replace(
        values=values,
        outflow=parts.interpolated(outcome.outflow_density)[0],
        slopes=-slopes,
        steps=(moving.at_vertices(at_ends) - at_ends) * [-1, 1],
        jump=trace.jump + contacts.jump(rule).swapaxes(0, 1) - level,
        sink=trace.sink + outcome.law.measure(contacts.sink(rule).swapaxes(0, 1), rule.x),
    )


def _of_elements(
    outcome: Outcome, moving: MovingBorders, batches: Iterator[tuple[tuple[Any, Any], ElementRows]]
) -> Trace:
    """Return the trace of the elements' own fields, given rows and their places in the rule."""
    rule = moving.parts.rule
    state = outcome.state
    components = outcome.law.components
    values, source = np.zeros((2, components, *rule.weights.shape), outcome.coefficients.dtype)
    gradients, flux = np.zeros((2, components, 2, *rule.weights.shape), values.dtype)
    pressure = np.zeros(rule.weights.shape)
    for place, rows in batches:
        index = (..., *place)
        values[index] = state.values(rows) + outcome.load.contacts.level
        gradients[index] = state.gradients(rows)
        flux[index] = state.flux(rows, rule.x[index])
        if state.pressure is not None:
            pressure[index] = rows.values(state.pressure)
        if outcome.load.source is not None:
            source[index] = outcome.load.source(rows.zone, rule.x[index])
    flux = outcome.law.measure(flux, rule.x)
    no_data = np.zeros((components, *moving.borders.rule.weights.shape))
    return Trace(
        values=values,
        outflow=(flux * rule.normal).sum(axis=1),
        gradients=gradients,
        flux=flux,
        pressure=pressure,
        source=outcome.law.measure(source, rule.x),
        slopes=np.zeros(values.shape),
        steps=np.zeros((components, len(rule), 2)),
        jump=no_data,
        sink=no_data,
    )
