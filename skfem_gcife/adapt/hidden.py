"""The error that no polynomial can see, on pieces with a neck or a notch.

The estimate is made of polynomials, and on such a piece those are as blind as the solution's
own. That matters only as far as the material beyond the border differs.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.concavities import necks, notches
from ..cutting.faces import FaceRule, Faces, arc_faces
from ..scheme.outcome import Outcome

# What is seen of the error round a slit falls as one over the degree squared, but the error stays.
# Round a wedge it does so until the degree is about one over the angle. This is the factor on that.
AT_A_NOTCH = 0.8
# Material within this factor of a piece's own hides nothing, at a notch or at a neck.
_MILD = 8.0
# A neck hides up to its narrowing times what is seen. But closing it changes the solution by no
# more than this many times the energy in its cell.
AT_A_NECK = 4.0


class Blindness(NamedTuple):
    """For each cell, how many times its seen error may be hidden at a notch, and at a neck.

    `unfelt` is the share of a neck's effect that lies beyond the polynomials, whatever is seen.
    """

    at_notch: Array
    at_neck: Array
    unfelt: Array

    def hidden(self, seen: Array, energy: Array) -> Array:
        """Return what to add to each cell's `seen` squared error, given the solution's `energy`."""
        most = AT_A_NECK * energy
        return self.at_notch * seen + np.clip(self.at_neck * seen, self.unfelt * most, most)


def find_blindness(outcome: Outcome) -> Blindness:
    """Return that of the elements of `outcome`."""
    elements = outcome.elements
    space = elements.space
    cuts = space.cuts
    arcs = elements.faces[elements.faces.arc >= 0]
    if (elements.zone < 0).any():
        arcs = Faces.joined([arcs, arc_faces(cuts, ~elements.freed)])
    faces = Faces.joined([arcs, arcs.flipped()])
    piece = space.pieces.beside(faces)
    is_solved = (piece >= 0) & outcome.load.contacts.active[faces.zone[:, 0]]
    faces = faces[is_solved]
    piece = piece[is_solved]
    cell = faces.cells[:, 0]
    softer, stiffer = contrasts(outcome, faces)
    at_notch, at_neck = np.zeros((2, space.mesh.count))

    unlike = np.sqrt(np.maximum(softer, stiffer) / _MILD) - 1
    banks = np.flatnonzero((unlike > 0) & (cuts.core.number[cell] >= 0))
    sharpness = notches(cuts, faces[banks], piece[banks])
    angle = 2 * np.sqrt(np.abs(1 - sharpness))
    blindness = AT_A_NOTCH * elements.degree**2 / (1 + elements.degree * angle)
    np.maximum.at(at_notch, cell[banks], sharpness * np.minimum(unlike[banks], blindness))

    # Stiff material beside a neck carries the flux past it.
    is_hindered = np.bincount(piece, softer > _MILD, len(space.pieces)) > 0
    if is_hindered.any():
        narrowing = necks(cuts, space.pieces, is_hindered)
        np.maximum.at(at_neck, cell, np.minimum(np.sqrt(softer), narrowing[piece]) - 1)
    return Blindness(at_notch, at_neck, _unfelt(at_neck, elements.polynomials.degree))


def _unfelt(hindrance: Array, degree: int) -> Array:
    """Return the share of the energy in a neck that polynomials of `degree` miss.

    In a symmetric neck, one degree more may see none of it. But with the width
    ``1 + hindrance x**2`` the field has poles at ``x**2 = -1 / hindrance``, and by Bernstein's
    theorem those set the rate at which polynomials converge.
    """
    rate = np.sqrt(hindrance) / (1 + np.sqrt(1 + hindrance))
    return rate ** (2 * degree)


def contrasts(outcome: Outcome, faces: Faces) -> tuple[Array, Array]:
    """Return how many times softer, and how many times stiffer, the second side of `faces` is.

    A void or a resistance counts as infinitely soft, and a region that is held as infinitely stiff.
    """
    contacts = outcome.load.contacts
    norm = outcome.law.norm
    rule = FaceRule(outcome.elements.space.cuts, faces, *gauss(1))
    parted = np.isfinite(contacts.conductance(rule)).any(axis=(1, 2))
    softer = np.where(parted, np.inf, 0)
    stiffer = np.where(parted, 0, np.inf)
    joined = ~parted & contacts.active[faces.zone[:, 1]]
    first, second = (norm.modulus(zone, rule.x[:, joined])[:, 0] for zone in faces.zone[joined].T)
    softer[joined] = first / second
    stiffer[joined] = second / first
    return softer, stiffer
