"""What a load supplies in all, which must be nothing where no wall can take it up."""

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, arc_faces
from ..space.integrals import CellRule
from .form import Form
from .load import Load
from .volumes import covering


def net_supply(form: Form, load: Load, more: int = 0) -> tuple[Array, Array, float]:
    """Return each component's sources less its sinks, the sum of their sizes, and the measure.

    The rules are the scheme's own, or have so many `more` points a direction.
    """
    elements, law, solved = form.elements, form.law, form.stiffness.solved
    cuts, count, terms, measure = elements.space.cuts, elements.count + more, [], 0.0
    for rows, plane in (
        CellRule(elements.space, count) if more else covering(elements, solved, count)
    ):
        weights = law.measure(plane, rows.x) * load.contacts.active[rows.zone, None]
        measure += weights.sum()
        if load.source is not None:
            terms.append(_sums(weights * load.source(rows.zone, rows.x)))

    near, far = form.topology.near, form.topology.far
    for faces, share, points in (
        (near.faces, np.where(near.partner < 0, 1, 0.5), 2 * count),
        (far.faces, np.where(far.partner < 0, 1, 0.5), count),
        (arc_faces(cuts, solved), np.ones(1), 2 * count),
    ):
        rule = FaceRule(cuts, faces, *gauss(points))
        weights = law.measure(rule.weights, rule.x) * share[:, None]
        terms.append(_sums(-weights * load.contacts.sink(rule).swapaxes(0, 1)))
    net, gross = sum(terms, np.zeros((2, law.components)))
    return net, gross.real, measure


def _sums(terms: Array) -> Array:
    return np.array([terms.sum(axis=(1, 2)), np.abs(terms).sum(axis=(1, 2))])
