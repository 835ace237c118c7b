"""The error that no polynomial can see, on pieces with a neck or a notch.

The residual is measured with polynomials, and on such a piece those are as blind as the solution's
own. That matters only as far as the material beyond the border differs.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.concavities import necks, notches
from ..cutting.faces import FaceRule, Faces, arc_faces
from ..scheme.system import Outcome

# What is seen of the error round a slit falls as one over the degree squared, but the error stays.
# Round a wedge it does so until the degree is about one over the angle. This is the factor on that.
AT_A_NOTCH = 1.25
# A neck hides up to its narrowing times what is seen. But closing it changes the solution by no
# more than this many times the energy in its cell.
AT_A_NECK = 2.0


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
    elements, active = outcome.elements, outcome.load.contacts.active
    space, cuts = elements.space, elements.space.cuts
    narrowing = necks(cuts, space.pieces)
    chosen = cuts.core.number[:-1] >= 0
    chosen[space.pieces.cell[narrowing > 1]] = True
    arcs = arc_faces(cuts, chosen)
    faces = Faces.joined([arcs, arcs.flipped()])
    piece = space.pieces.beside(faces)
    solved = (piece >= 0) & active[faces.zone[:, 0]]
    faces, piece, cell = faces[solved], piece[solved], faces.cells[solved, 0]
    softer, stiffer = _contrasts(outcome, faces)

    at_notch, at_neck = np.zeros((2, space.mesh.count))
    sharpness = notches(cuts, faces, piece)
    unlike = np.sqrt(np.maximum(softer, stiffer)) - 1
    angle = 2 * np.sqrt(np.abs(1 - sharpness))
    blindness = AT_A_NOTCH * space.degree**2 / (1 + space.degree * angle)
    np.maximum.at(at_notch, cell, sharpness * np.minimum(unlike, blindness))
    # Stiff material beside a neck carries the flux past it.
    hindrance = np.minimum(np.sqrt(softer), narrowing[piece]) - 1
    np.maximum.at(at_neck, cell, hindrance)
    return Blindness(at_notch, at_neck, _unfelt(at_neck, elements.polynomials.degree))


def _unfelt(hindrance: Array, degree: int) -> Array:
    """Return the share of the energy in a neck that polynomials of `degree` miss.

    In a symmetric neck, one degree more may see none of it. But with the width
    ``1 + hindrance x**2`` the field has poles at ``x**2 = -1 / hindrance``, and by Bernstein's
    theorem those set the rate at which polynomials converge.
    """
    rate = np.sqrt(hindrance) / (1 + np.sqrt(1 + hindrance))
    return rate ** (2 * degree + 2)


def _contrasts(outcome: Outcome, faces: Faces) -> tuple[Array, Array]:
    """Return how many times softer, and how many times stiffer, the second side of `faces` is.

    A void or a resistance counts as infinitely soft, and a region that is held as infinitely stiff.
    """
    contacts, norm = outcome.load.contacts, outcome.law.norm
    rule = FaceRule(outcome.elements.space.cuts, faces, *gauss(1))
    parted = np.isfinite(contacts.conductance(rule)).any(axis=(1, 2))
    softer, stiffer = np.where(parted, np.inf, 0), np.where(parted, 0, np.inf)
    joined = ~parted & contacts.active[faces.zone[:, 1]]
    own, other = (norm.modulus(zone, rule.x[:, joined])[:, 0] for zone in faces.zone[joined].T)
    softer[joined], stiffer[joined] = own / other, other / own
    return softer, stiffer
