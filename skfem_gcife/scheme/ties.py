"""How each half face is tied to what lies across it.

A half's *mismatch* ``J`` is its share of the contact's ``u_first - u_second + jump``. Two elements
that meet directly share that in proportion to ``1 / tau``, so the softer one gives way. On a facet,
``J`` is the distance to the facet's own polynomial.

A perfect contact leaves all of ``J`` as a *gap* between the element and its trace, which the scheme
lifts into the gradient and holds with the stiffness ``tau``. A contact of conductance ``h`` takes
up a part itself. The two springs are in series, and their joint is one more unknown at each point.
Written as a *slack* ``y``, it neither locks for large ``h`` nor cancels for small::

    gap = theta J + sqrt(rho) y,      energy = tau theta J**2 + y**2,

with ``theta = h / (h + tau)`` and ``rho = 1 / (h + tau)``, as in Juntunen and Stenberg's form of
Nitsche's method (Math. Comp., 2009). A wall that is held has ``theta = 1``; a free one has 0.
"""

import numpy as np

from ..base.arrays import Array
from ..space.elements import Elements
from .contacts import Contacts
from .halves import Halves, swapped
from .law import Law

# Round-off must not swamp the other terms of a cell. So a face between two pieces conducts at most
# this many times as well as they do from end to end. Only films of metal on metal come near it.
_TIGHTEST = 1e10
# A modulus vanishes on a wall if it has under this share of its mean round the element there.
_VANISHING = 1e-3


def natural_stiffness(elements: Elements, halves: Halves, law: Law) -> tuple[Array, Array]:
    """Return each half's modulus, and that times its element's perimeter over its area.

    The modulus is the norm's, times the `Law.measure` in the middle of the cell.
    """
    mesh = elements.space.mesh
    modulus = law.norm.modulus(halves.faces.zone[:, 0], halves.rule.x).mean(axis=1)
    if (law.material < 0).any():
        modulus = no_far_less_than_mean(halves, modulus)
    middles = mesh.centres(elements.cell) + mesh.origin[:, None]
    modulus = modulus * law.measure(np.ones(len(elements)), middles)[halves.element]
    perimeter = halves.summed(halves.rule.lengths)
    return modulus, modulus * (perimeter / elements.area)[halves.element]


def no_far_less_than_mean(halves: Halves, modulus: Array) -> Array:
    """Return each half's `modulus`, but more on a wall on which a function for it vanishes."""
    lengths = halves.rule.lengths
    zone = halves.faces.zone[:, 0]
    side = np.unique(halves.element * (zone.max(initial=0) + 1) + zone, return_inverse=True)[1]
    mean = np.bincount(side, lengths * modulus)[side] / np.bincount(side, lengths)[side]
    return np.where((halves.beyond < 0) & (modulus < _VANISHING * mean), mean, modulus)


def stabilisation(elements: Elements, halves: Halves, stiffness: Array) -> Array:
    """Return each half's ``tau``, given its natural `stiffness`.

    Any multiple of that gives the full order. With too little, an element's functions stray from
    their lifted gradient, and with too much they lock. The error in energy is least, and flat, near
    half of the degree plus one for a piece, and near three times that for a cell's own functions.
    """
    is_piece = halves.element >= len(elements.cells)
    factor = np.where(is_piece, elements.polynomials.degree + 1, 3 * (elements.degree + 1)) / 2
    return factor * stiffness


class Ties:
    """The ties of `halves` with the stiffness `tau`, which has one value a half or one a point.

    Arrays have the shape ``(halves, 1, components, points)``, or broadcast to it. The second axis
    is for the loads.

    Attributes
    ----------
    tau, share, theta
        As above.
    fed
        The share of a contact's sink that each half there feeds. The stiffer one feeds most.
    given
        The conductance of the contacts on the halves that are `Halves.at_contacts`.
    loose, root
        The places of the halves that have a slack, and ``sqrt(rho)`` on those.
    """

    def __init__(
        self, elements: Elements, halves: Halves, law: Law, contacts: Contacts, tau: Array
    ) -> None:
        self.tau = tau[:, None, None]
        self.share = np.ones_like(self.tau)
        other = swapped(self.tau[halves.direct])
        self.share[halves.direct] = other / (other + self.tau[halves.direct])

        place = halves.at_contacts
        self.fed = self.tau[place] / (self.tau[place] + halves.across(self.tau)[place])
        rule = halves.contact_rule
        self.given = contacts.conductance(rule)
        is_perfect = np.isinf(self.given)
        conductance = np.where(is_perfect, 0, self.given)
        if conductance.any():
            conductance = conductance * law.measure(np.ones_like(rule.weights), rule.x)[:, None]
        tau = self.tau[place, 0]
        most = _tightest(elements, halves, self.tau)
        too_tight = (tau * self.share[place, 0] > most) & (is_perfect | (abs(conductance) > most))
        if too_tight.any():
            conductance = np.where(too_tight, most, conductance)
            is_perfect = is_perfect & ~too_tight

        # Each half has its share of the contact's resistance.
        share = np.where(place[:, None, None] < halves.on_facets.stop, 0.5, self.share[place, 0])
        conductance = conductance / share
        rho = (conductance != 0) / (conductance + tau)
        theta = is_perfect + conductance * rho
        self.theta = np.ones((len(halves), 1, *theta.shape[1:]), dtype=theta.dtype)
        self.theta[place, 0] = theta
        has_slack = rho.any(axis=(1, 2))
        self.loose = place[has_slack]
        self.root = np.sqrt(rho[has_slack, None])

    @property
    def passes(self) -> Array:
        """Whether anything passes through each half."""
        return np.asarray((self.theta != 0).any(axis=(1, 2, 3)))


def _tightest(elements: Elements, halves: Halves, tau: Array) -> Array:
    """Return the greatest conductance that each half at a contact is given."""
    mesh = elements.space.mesh
    place = halves.at_contacts
    cell = elements.cell[halves.element[place]]
    # A film's tau is its modulus over its thickness, and its conductance their product.
    thickness = elements.area / np.maximum(halves.summed(halves.rule.lengths), mesh.extent * 1e-300)
    end_to_end = tau[place].max(axis=(1, 2, 3)) * thickness[halves.element[place]] ** 2
    best = np.zeros(mesh.count)
    np.maximum.at(best, cell, end_to_end)
    most = _TIGHTEST * best[cell] / mesh.area[cell]
    is_direct = (halves.direct.start <= place) & (place < halves.direct.stop)
    most = np.where(is_direct, most, np.inf)
    return most[:, None, None]
