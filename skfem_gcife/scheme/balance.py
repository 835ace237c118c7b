"""Balances of a load's supply: in all, and on each side of the curve in a cut cell."""

import numpy as np

from ..base.arrays import Array, accumulate, groups
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, arc_faces
from .form import Form
from .load import Load
from .outcome import Outcome
from .probes import data_faces, face_oscillation, gauss_counts, probes_on

# Data may miss a balance by so many times the doubt in their integrals, which is only an estimate.
MARGIN = 4


def net_supply(form: Form, load: Load) -> tuple[Array, Array, float]:
    """Return the work of the sources less the sinks, the sum of its sizes, and the measure.

    The work is that in each of the `Parts.motions` of each part: ``(parts, motions)``.
    """
    elements = form.elements
    law = form.law
    parts = form.parts
    solved = form.halves.solved
    cuts = elements.space.cuts
    count = elements.count
    measure = 0.0
    totals = np.zeros((len(parts.free), 2, parts.free.shape[1]))

    def with_work(supply: Array, element: Array, x: Array) -> Array:
        work = parts.motions(law, element, x) * supply
        sums = np.array([terms.sum(axis=(1, 3)) for terms in (work, np.abs(work))])
        return accumulate(totals, parts.part[element], np.moveaxis(sums, 2, 0))

    for rows, plane in elements.covering(solved):
        weights = law.measure(plane, rows.x) * load.contacts.active[rows.zone, None]
        measure += weights.sum()
        if load.source is not None:
            supply = weights * load.source(rows.zone, rows.x)
            totals = with_work(supply, elements.of_rows(rows), rows.local_x)

    halves = form.halves
    place = halves.at_contacts
    arcs = form.steps.split(arc_faces(cuts, ~elements.freed))
    for faces, element, share in (
        (halves.faces[place], halves.element[place], np.where(halves.beyond[place] < 0, 1, 0.5)),
        (arcs, elements.of_cells(arcs.cells[:, 0]), np.ones(1)),
    ):
        rule = FaceRule(cuts, faces, *gauss(2 * count))
        weights = law.measure(rule.weights, rule.x) * share[:, None]
        totals = with_work(
            -weights * load.contacts.sink(rule).swapaxes(0, 1), element, rule.local_x
        )
    return totals[:, 0], totals[:, 1].real, measure


def doubt_in_supply(form: Form, load: Load) -> float:
    """Return about how far quadrature may have put `net_supply` off."""
    elements = form.elements
    law = form.law
    contacts = load.contacts
    cuts = elements.space.cuts
    doubt = load.oscillation(elements, law).size.sum()
    faces = form.steps.split(data_faces(cuts, contacts))
    probes = probes_on(cuts, faces, contacts.varying(faces))
    for count, members in groups(gauss_counts(probes, 4 * elements.count)):
        rule = FaceRule(cuts, faces[members], *gauss(count))
        weights = law.measure(rule.weights, rule.x)[:, None]
        doubt += face_oscillation(elements, weights, contacts.sink(rule) + 0 * weights).sum()
    return float(doubt)


def across_cut_cells(outcome: Outcome) -> tuple[Array, Array]:
    """Return the flux through the curve in each cut cell that has its own functions.

    No face lies there, so it is what balances each side's other faces and its source. The results
    are pairs of zones ``(n, 2)``, and the flux out of the first of each, ``(n, components)``.
    """
    elements = outcome.elements
    law = outcome.law
    faces = outcome.halves.faces
    cuts = elements.space.cuts
    zones = elements.space.cut_zones
    is_cut = elements.zone < 0
    flux = np.zeros((zones.size, law.components))

    def less(terms: Array, cells: Array, zone: Array) -> Array:
        cut = cuts.number[cells]
        return accumulate(flux, 2 * cut + (zones[cut, 1] == zone), -terms)

    inside = is_cut[outcome.halves.element]
    flux = less(outcome.outflow[inside], faces.cells[inside, 0], faces.zone[inside, 0])
    if (source := outcome.load.source) is not None:
        for rows, plane in elements.covering(is_cut):
            supply = (law.measure(plane, rows.x) * source(rows.zone, rows.x)).sum(axis=2)
            flux = less(supply.T, rows.cells, rows.zone)
    return np.stack([zones, zones[:, ::-1]], axis=1).reshape(-1, 2), flux
