"""The error from what the scheme misses of the data: short waves, narrow peaks, and steps."""

import numpy as np

from ..base.arrays import Array, accumulate, groups
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces, arc_faces
from ..meshes.finder import CellFinder
from ..scheme.oscillation import Oscillation
from ..scheme.outcome import Outcome
from ..scheme.probes import gauss_counts, high_modes, probes_on
from ..scheme.ties import no_far_less_than_mean


class Probing:
    """The oscillations of the sources in one round, after that `before` has found quiet cells."""

    def __init__(self, before: "Probing | None" = None) -> None:
        self._before = None if before is None else before._quiet
        self._quiet: tuple[CellFinder, Array] | None = None
        self._known: dict[tuple[int, bool], Oscillation] = {}

    def oscillation(self, outcome: Outcome) -> Oscillation:
        """Return that of the source of `outcome`, which other loads may share."""
        load = outcome.load
        key = id(load.source), load.source_varies
        if key not in self._known:
            cuts = outcome.elements.space.cuts
            quiet = None
            if self._before is not None and load.source is not None and load.source_varies:
                finder, was_quiet = self._before
                middles = cuts.mesh.centres(np.arange(cuts.mesh.count))
                quiet = was_quiet[finder.locate(middles, cuts.tol)]
            self._known[key] = load.oscillation(outcome.elements, outcome.law, quiet)
            self._quiet = cuts.finder, np.all([o.is_quiet for o in self._known.values()], axis=0)
        return self._known[key]


def unseen_data(outcome: Outcome, probing: Probing) -> Array:
    """Return each cell's squared error.

    The source's oscillation acts locally, over about the distance between a Gauss rule's points.
    What is missed of an integral must find its way out, at worst through the softest material.
    """
    mesh = outcome.elements.space.mesh
    load = outcome.load
    missed, square, _ = probing.oscillation(outcome)
    error, missed_on_faces = _on_faces(outcome)
    if square.any():
        length = mesh.diameters(np.arange(mesh.count)) / (2 * outcome.elements.degree)
        error += length**2 * square
    if (missed := missed + missed_on_faces).any():
        supply = missed / np.sqrt(_way_out(outcome))
        error += supply * supply.sum()
    if load.error is not None:
        error += outcome.in_cells(load.error)
    return error if load.eigenstrain is None else error + load.eigenstrain.error


def _way_out(outcome: Outcome) -> Array:
    """Return the least modulus that a flux from each cell may have to pass through."""
    space = outcome.elements.space
    halves = outcome.halves
    modulus = outcome.law.norm.modulus(halves.faces.zone[:, 0], halves.rule.x).min(axis=1)
    modulus = no_far_less_than_mean(halves, modulus)
    softest = np.full(space.mesh.count, np.inf)
    np.minimum.at(softest, halves.faces.cells[:, 0], modulus)
    zone = space.cuts.cell_zone
    at_wall = space.mesh.edge_cells[0, outcome.boundary.held]
    return np.where((zone >= 0) & np.isin(zone, zone[at_wall]), softest, softest.min())


def _on_faces(outcome: Outcome) -> tuple[Array, Array]:
    """Look closely at the faces whose data are functions.

    Returns each cell's squared error from their high modes, and the size of the flux that the
    scheme's rule may have missed.
    """
    elements = outcome.elements
    halves = outcome.halves
    cuts = elements.space.cuts
    totals = np.zeros((cuts.mesh.count, 2))
    # Each face is taken once: by its first half, or by its only one.
    place = halves.at_contacts[
        (halves.at_contacts % 2 == 0) | (halves.beyond[halves.at_contacts] < 0)
    ]
    pairs = np.column_stack([halves.element[place], halves.beyond[place]])
    # The rule of a face holds more modes than the particular function of a cut cell does.
    sets = [(halves.faces[place], pairs, elements.face_count - 1)]
    if (elements.zone < 0).any():
        arcs = outcome.steps.split(arc_faces(cuts, ~elements.freed))
        sets.append((arcs, elements.of_cells(arcs.cells), elements.degree))

    for faces, pairs, degree in sets:
        label = outcome.load.contacts.varying(faces)
        rows = np.flatnonzero(label >= 0)
        if not len(rows):
            continue
        counts = gauss_counts(probes_on(cuts, faces[rows], label[rows]), 2 * elements.face_count)
        for count, alike in groups(counts):
            chosen = rows[alike]
            terms = _high_modes_cost(outcome, faces[chosen], pairs[chosen], count, degree)
            totals = accumulate(totals, faces.cells[chosen, 0], np.column_stack(terms))
    return totals[:, 0], totals[:, 1]


def _values(outcome: Outcome, rule: FaceRule, element: Array) -> Array:
    values = np.zeros((len(rule), outcome.law.components, rule.weights.shape[1]))
    for place, rows in outcome.elements.traces(rule, element):
        values = accumulate(values, place, outcome.state.values(rows).swapaxes(0, 1))
    return values


def _high_modes_cost(
    outcome: Outcome, faces: Faces, pairs: Array, count: int, degree: int
) -> tuple[Array, Array]:
    """Return `_on_faces` for each of `faces`, from the modes above `degree` at `count` points."""
    elements = outcome.elements
    contacts = outcome.load.contacts
    norm = outcome.law.norm
    rule = FaceRule(elements.space.cuts, faces, *gauss(count))
    weights = norm.measure(rule.weights, rule.x)[:, None]
    lengths = rule.lengths[:, None, None]
    gap = _values(outcome, rule, pairs[:, 0]) + contacts.jump(rule)
    softer = norm.modulus(faces.zone[:, 0], rule.x).min(axis=1)
    stiffer = softer.copy()
    if len(shared := np.flatnonzero(pairs[:, 1] >= 0)):
        other = rule[shared].flipped()
        gap = accumulate(gap, shared, -_values(outcome, other, pairs[shared, 1]))
        beyond = norm.modulus(other.faces.zone[:, 0], other.x).min(axis=1)
        softer[shared] = np.minimum(softer[shared], beyond)
        stiffer[shared] = np.maximum(stiffer[shared], beyond)

    # A firm contact imposes its gap, and a loose one passes a flux.
    conductance = contacts.conductance(rule)
    finite = np.where(np.isinf(conductance), 0, conductance)
    stiffness = softer[:, None, None] * degree / lengths
    firmness = np.where(np.isinf(conductance), 1, np.abs(finite) / (np.abs(finite) + stiffness))
    supply = (1 - firmness) * finite * gap + contacts.sink(rule)
    high = firmness * high_modes(gap, degree)

    # A high mode of a gap costs its own wave number, which may be far above the degree.
    slopes = np.gradient(high, rule.nodes, axis=2) / lengths
    error = softer * np.sqrt(_integrals(weights, high) * _integrals(weights, slopes))
    unanswered = high_modes(supply, elements.degree)
    error += _integrals(weights, unanswered) * rule.lengths / (np.pi * degree * stiffer)
    missed = high_modes(supply, elements.face_count + 1)
    return error, (weights * np.abs(missed)).sum(axis=(1, 2))


def _integrals(weights: Array, values: Array) -> Array:
    return (weights * (values.conj() * values).real).sum(axis=(1, 2))
