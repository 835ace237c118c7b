"""The hybrid high-order method on pieces, for any law and contacts.

Each element has its functions, and each facet a polynomial of low degree. An element's gradient is
*lifted*: with the gaps of its `Ties`, and for each of its tests ``q``::

    (G u, q) = (grad u, q) - <gap, q . n>.

The form is the energy of that gradient, and of the ties::

    a(u, v) = (stress(G u), G v) + (mass u, v) + <tau theta J(u), J(v)> + <y(u), y(v)>.

It is positive for any ``tau``, so no trace constant is needed. On a facet, only the gap's
projection counts, and so the facets can have one degree less than the pieces. This is close to the
unfitted method of Burman, Cicuttin, Delay and Ern (SIAM J. Sci. Comput., 2021).
"""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..base.memory import require_memory
from ..base.threads import small_matrices
from ..local.reference import legendre_factors
from ..space.elements import Elements
from ..space.likeness import keys_of_cells
from .anchors import Anchors
from .contacts import Contacts
from .halves import Halves, swapped
from .law import Law
from .parts import find_parts
from .pressure import Pressure
from .steps import find_steps
from .tables import CellEnergies, Coefficients, Tables
from .ties import Ties, natural_stiffness, stabilisation
from .unknowns import Response, RightSide, Strained, Unknowns

# A solve takes about so many bytes for each point of a face; and for each element that is like no
# other, and each entry in its matrix.
_BYTES_A_POINT = 600
_BYTES_AN_ELEMENT = 25_000
_BYTES_AN_ENTRY = 150


@dataclass(frozen=True)
class Boundary:
    """The boundary's edges that are `held` and `periodic`, and the points of the data's `steps`."""

    held: Array
    periodic: Array
    steps: Array


class Form:
    """The form of `law` and `contacts` on `elements`; any cells among those have `energies`.

    Attributes
    ----------
    modulus, stiffness
        Each half's `natural_stiffness`.
    lumped
        The contacts' own unknowns, on the halves that are at contacts.
    modes
        The facets' functions at the points of a face: ``(functions, points)``.
    phases
        For Bloch's condition, the factor on its facet's polynomial that each half sees; or None.
    """

    @small_matrices()
    def __init__(
        self, elements: Elements, law: Law, contacts: Contacts, energies: CellEnergies | None = None
    ) -> None:
        self.elements = elements
        self.law = law
        require_memory(self._peak_memory(), "This solve", "Use fewer cells or a lower degree.")
        self.steps = find_steps(elements.space.cuts, contacts)
        self.halves = self._make_halves(contacts)
        self.weights = self.halves.rule.weights[:, None, None]
        self.tables = Tables(elements, self.halves, law, energies)
        self.modulus, self.stiffness = natural_stiffness(elements, self.halves, law)
        self.lumped = contacts.lumped(self.halves.contact_rule)
        self._tie(contacts)
        self.pressure = (
            Pressure(elements, self.halves, law, self.parts) if law.has_pressure else None
        )
        self.phases: Array | None = None

        # One degree less gives the full order. But among cells a piece has a higher degree than
        # they, and where a law varies so does its flux; the facets should not waste that.
        is_mixed = len(elements.cells) and elements.polynomials.count
        facet_degree = elements.degree if is_mixed or self._law_varies() else elements.degree - 1
        nodes, weights = gauss(self.weights.shape[-1])
        self.modes = legendre_factors(nodes, facet_degree)[0].T
        self.projection = (self.modes * weights).T @ self.modes

    def _tie(self, contacts: Contacts) -> None:
        """Set the `ties`, and the `parts` and `anchors` that follow from them."""
        elements = self.elements
        self.ties = Ties(elements, self.halves, self.law, contacts, self._tau())
        self.parts = find_parts(elements, self.halves, self.ties, self.tables, self.law, contacts)
        self.anchors = Anchors(elements, self.parts, self.tables, self.law)

    def with_coefficients(
        self, law: Law, coefficients: Coefficients, factors: Array, contacts: Contacts
    ) -> "Form":
        """Return the form with other, positive `coefficients`, and the conductances of `contacts`.

        Each element's modulus gains its entry of `factors`. The `law` only has to be about right.
        """
        other = copy(self)
        other.law = law
        other.tables = copy(self.tables)
        other.tables.law = other.tables.norm = coefficients
        other.modulus = self.modulus * factors[self.halves.element]
        other.stiffness = self.stiffness * factors[self.halves.element]
        other._tie(contacts)
        return other

    def _peak_memory(self) -> float:
        """Estimate the bytes of a solve; the factors are fitted to measured peaks."""
        elements = self.elements
        components = self.law.components
        is_plain = elements.is_whole & (self.law.material[elements.zone] >= 0)
        unlike = len(np.unique(keys_of_cells(elements.space.mesh, elements.cell, is_plain)))
        on_faces = _BYTES_A_POINT * len(elements.faces) * elements.face_count * components
        entries = (components * elements.n) ** 2
        return on_faces + unlike * (_BYTES_AN_ELEMENT + _BYTES_AN_ENTRY * entries)

    def _law_varies(self) -> bool:
        """Tell whether the moduli change along any face; a function may well be constant."""
        zone = self.halves.faces.zone[:, 0]
        may_vary = self.law.material[zone] < 0
        if not may_vary.any():
            return False
        x = self.halves.rule.x[:, may_vary]
        moduli = self.law.measure(self.law.moduli(zone[may_vary], x), x)
        return bool((moduli != moduli[..., :1]).any())

    def _make_halves(self, contacts: Contacts) -> Halves:
        return Halves(self.elements, contacts, self.steps)

    def _tau(self) -> Array:
        return stabilisation(self.elements, self.halves, self.stiffness)[:, None]

    def with_phases(self, phases: Array | None) -> "Form":
        """Return the form in which ``u`` gains these factors across the periodic sides."""
        other = copy(self)
        other.phases = None
        if phases is not None:
            seam = self.halves.faces.seam[self.halves.on_facets]
            other.phases = np.append(1, phases)[np.maximum(-seam, 0)]
        return other

    @cached_property
    def boundary(self) -> Boundary:
        """What the contacts make of the boundary."""
        faces = self.halves.contact_rule.faces
        is_perfect = np.isinf(self.ties.given).any(axis=(1, 2))
        held = faces.edge[is_perfect & (faces.cells[:, 1] < 0), 0]
        return Boundary(held, faces.edge[faces.seam != 0].ravel(), self.steps.x)

    def has(self, contacts: Contacts) -> bool:
        """Tell whether other `contacts` have the conductances that the form was made with."""
        return np.array_equal(self.ties.given, contacts.conductance(self.halves.contact_rule))

    def has_lumped_of(self, contacts: Contacts) -> bool:
        """Tell whether other `contacts` have the form's lumped unknowns, on the same faces."""
        ours = self.lumped
        theirs = contacts.lumped(self.halves.contact_rule)
        return np.array_equal([ours.face, ours.unknown], [theirs.face, theirs.unknown])

    @property
    def cell_dtype(self) -> np.dtype[Any]:
        """The type of the entries of the clusters' own matrices."""
        law = self.tables.law
        mass = float if law.mass is None else law.mass
        return np.result_type(law.moduli, mass, self.ties.theta, self.lumped.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the matrix's entries."""
        phases = float if self.phases is None else self.phases
        return np.result_type(self.cell_dtype, phases, self.lumped.matrix)

    @property
    def has_definite_cells(self) -> bool:
        """Whether the clusters' own matrices are real, symmetric and positive definite."""
        return self.law.is_definite and self.law.is_symmetric and self.cell_dtype.kind != "c"

    @property
    def is_definite(self) -> bool:
        """Whether the matrix is real, symmetric and positive definite."""
        return self.has_definite_cells and self.dtype.kind != "c"

    def zeros(self, loads: int, dtype: Any) -> Unknowns:
        """Return the unknowns of the function 0."""
        shapes = [
            (len(self.elements), self.elements.n),
            (self.halves.facets, len(self.modes)),
            (len(self.ties.loose), self.weights.shape[-1]),
            (self.lumped.count, 1),
        ]
        components = self.law.components
        return Unknowns(*(np.zeros((rows, loads, components, n), dtype) for rows, n in shapes))

    def values(self, x: Unknowns, data: RightSide) -> Array:
        """Return the elements' functions on their halves."""
        tables = self.tables
        by_function = tables.values.swapaxes(1, 2)
        values = tables.half_kinds.times(x.elements, by_function, self.halves.element)
        return values if data.values is None else values + data.values

    def jumps(self, x: Unknowns, data: RightSide) -> Array | None:
        """Return those on the halves at contacts, if any: of the `data` and the lumped unknowns."""
        if not self.lumped.count:
            return data.jump
        jumps = self.lumped.jumps(x.lumped, len(self.halves.at_contacts))
        return jumps if data.jump is None else jumps + data.jump

    def mismatch(self, x: Unknowns, values: Array, data: RightSide) -> Array:
        """Return ``J``, given the `values` of `x`."""
        halves = self.halves
        mismatch = values.copy()
        mismatch[halves.direct] -= swapped(values[halves.direct])
        if (jumps := self.jumps(x, data)) is not None:  # a facet lies halfway through the jump
            on_facet = halves.at_contacts < halves.on_facets.stop
            mismatch[halves.at_contacts] += jumps / (1 + on_facet[:, None, None, None])
        on_facets = np.repeat(_times(x.facets, self.modes), 2, axis=0)
        if self.phases is not None:
            on_facets *= self.phases[:, None, None, None]
        mismatch[halves.on_facets] = _times(mismatch[halves.on_facets] - on_facets, self.projection)
        mismatch[halves.direct] *= self.ties.share[halves.direct]
        return mismatch

    def gaps(self, mismatch: Array, slack: Array) -> Array:
        """Return the gaps between the elements and their traces."""
        gaps = self.ties.theta * mismatch
        gaps[self.ties.loose] += self.ties.root * slack
        return gaps

    def unseen_gaps(self, values: Array, given: Array | None) -> Array:
        """Return what the facets' projection hides of the gaps in one load's `values`.

        That load has the `jumps` that are `given`.
        """
        halves = self.halves
        on_facets = values[halves.on_facets]
        if self.phases is not None:
            on_facets = on_facets / self.phases[:, None, None]
        jumps = on_facets - swapped(on_facets)
        if given is not None:
            count = np.searchsorted(halves.at_contacts, halves.on_facets.stop)
            jumps[halves.at_contacts[:count]] += given[:count]
        unseen = np.zeros_like(values)
        unseen[halves.on_facets] = (jumps - _times(jumps, self.projection)) / 2
        return self.ties.theta[:, 0] * unseen

    def lift(self, gaps: Array) -> Array:
        """Return what `gaps` take from the gradient of each element."""
        tables = self.tables
        return self.halves.summed(tables.half_kinds.times(self.weights * gaps, tables.tests))

    def gradients(self, x: Unknowns, data: RightSide) -> Array:
        """Return the gradients of the elements' own functions, less any eigenstrain."""
        gradients = self.tables.kinds.times(x.elements, self.tables.gradient.swapaxes(1, 2))
        return gradients if data.eigenstrain is None else gradients - data.eigenstrain

    def fluxes(self, stress: Array, data: RightSide) -> Array:
        """Return the flux of the elements' `stress` out of their halves."""
        tables = self.tables
        fluxes = tables.half_kinds.times(stress, tables.tests.swapaxes(1, 2), self.halves.element)
        return fluxes if data.fluxes is None else fluxes + data.fluxes

    def sinks(self, like: Array, data: RightSide) -> Array:
        """Return each half's share of the sinks, in an array `like` the given one."""
        sinks = np.zeros_like(like)
        if data.sink is not None:
            place = self.halves.at_contacts
            sinks[place] = self.ties.fed * data.sink
        return sinks

    def strained(self, x: Unknowns, data: RightSide) -> Strained:
        """Return the gaps of `x`, and its lifted gradients."""
        values = self.values(x, data)
        mismatch = self.mismatch(x, values, data)
        gaps = self.gaps(mismatch, x.slack)
        lifted = self.lift(gaps)
        return Strained(values, mismatch, gaps, self.gradients(x, data) - lifted, lifted)

    def respond(self, x: Unknowns, data: RightSide, pressure: Array | None = None) -> Response:
        """Return the response to `x`, with any `pressure` and the change that `x` makes to it.

        Gaps are formed before they meet any stiffness, and no stress sees an element's mean. So the
        residual has none of the matrix's round-off, even in a stiff inclusion.
        """
        values, mismatch, gaps, gradients, lifted = self.strained(x, data)
        stress = self.tables.law.stress(gradients)
        if data.prestress is not None:
            stress = stress + data.prestress
        if self.pressure is not None:
            rise = self.pressure.rise(gradients, pressure)
            stress = stress - self.pressure.stress(rise if pressure is None else pressure + rise)
        fluxes = self.fluxes(stress, data)
        residual, outflow = self.balance(x, data, stress, fluxes, mismatch)
        return Response(residual, values, gaps, fluxes, outflow, gradients, lifted)

    def balance(
        self, x: Unknowns, data: RightSide, stress: Array, fluxes: Array, mismatch: Array
    ) -> tuple[Unknowns, Array]:
        """Return the residual and the outflow of `x`, given its `stress` and its `fluxes`."""
        halves = self.halves
        ties = self.ties
        tables = self.tables
        sinks = self.sinks(fluxes, data)
        supply = fluxes + sinks
        on_slack = self.weights[ties.loose] * (ties.root * supply[ties.loose] - x.slack)

        pull = ties.theta * (supply - ties.tau * mismatch)
        pull[halves.on_facets] = _times(pull[halves.on_facets], self.projection)
        pull[halves.direct] *= ties.share[halves.direct]
        pull[halves.direct] -= swapped(pull[halves.direct])
        on_halves = _times(self.weights[halves.on_facets] * pull[halves.on_facets], self.modes.T)
        if self.phases is not None:
            on_halves *= self.phases.conj()[:, None, None, None]
        on_facets = -on_halves[::2] - on_halves[1::2]

        outflow = pull - sinks
        on_elements = halves.summed(tables.half_kinds.times(self.weights * outflow, tables.values))
        on_elements -= tables.kinds.times(stress, tables.gradient)
        self.anchors.subtract(on_elements, x.elements)
        if tables.law.mass is not None:
            on_elements -= tables.law.inertia(x.elements)
        if data.work is not None:
            on_elements += data.work
        return Unknowns(on_elements, on_facets, on_slack, self._on_lumped(x, data, pull)), outflow

    def _on_lumped(self, x: Unknowns, data: RightSide, pull: Array) -> Array:
        """Return the residual of the lumped unknowns, given the `pull` of the ties."""
        if not self.lumped.count:
            return x.lumped
        place = self.halves.at_contacts
        # A face with two halves counts once.
        share = np.where(place < self.halves.paired.stop, 0.5, 1)[:, None, None, None]
        residual = self.lumped.residual(x.lumped, share * self.weights[place] * pull[place])
        return residual if data.supply is None else residual + data.supply


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply the last axis of `rows` by one `matrix`, in a single product."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])
