"""A form whose coefficients are those of a nonlinear equation at some state.

What the linear form lacks of the equation at a state is a load, the *remainder*. So the equation's
residual is the form's with that load, and a converged state solves a linear problem, whose
outcome and estimate serve.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import is_
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, add_at
from ..cutting.faces import FaceRule
from .contacts import Contacts, WithoutData
from .form import Form
from .limiting import limited
from .nonlinearity import AtPoints, Nonlinearity
from .tables import Coefficients, between_tests, weighted
from .unknowns import RightSide, Unknowns

# A derivative by the value is taken over this share of the value's size.
_STEP = 1e-7
# Where moduli vanish at a point, a flux still passes beside it. So they count at least this share
# of their mean in the element.
_OF_THE_MEAN = 0.05


class Sampled(NamedTuple):
    """A state in the `batches` of a `Sampling`, and on its `walls`."""

    batches: list[AtPoints]
    walls: AtPoints


class _Batch(NamedTuple):
    """A row of points `x` in each `element`, with their `plane` weights and the functions there."""

    element: Array
    zone: Array
    x: Array
    plane: Array
    weights: Array
    table: Array


class Sampling:
    """The points at which a `form` on pieces has the nonlinear `terms`.

    Attributes
    ----------
    batches
        Those in the elements; each batch has a nonlinear flux in all its rows, or in none.
    walls, rule
        The places among the halves at contacts of those with an inflow, and the rule on them.
    """

    def __init__(self, form: Form, terms: Nonlinearity) -> None:
        self.form = form
        self.terms = terms
        elements = form.elements
        self.batches = []
        for zones in (terms.has_flux, terms.has_source & ~terms.has_flux):
            for rows, plane in elements.covering(form.halves.solved & zones[elements.zone]):
                weights = form.law.measure(plane, rows.x)
                element = elements.of_rows(rows)
                self.batches.append(
                    _Batch(element, rows.zone, rows.x, plane, weights, rows.value_table())
                )
        self.walls = np.flatnonzero(terms.has_inflow(form.halves.contact_rule.faces))
        self.rule = form.halves.contact_rule[self.walls]

    def of_function(self, state: Callable[[Array, Array], tuple[Array, Array]]) -> Sampled:
        """Return the values and the gradients that are ``state(zone, x)``."""
        places = [(batch.zone, batch.x) for batch in self.batches]
        places.append((self.rule.faces.zone[:, 0], self.rule.x))
        *batches, walls = (AtPoints(zone, x, *state(zone, x)) for zone, x in places)
        return Sampled(batches, walls)

    def of_unknowns(self, x: Unknowns, gradients: Array, traces: Array, level: float) -> Sampled:
        """Return the state `x` over a `level`, given its lifted `gradients` and its `traces`."""
        tables = self.form.tables
        m = tables.m
        gradients = gradients.reshape(len(gradients), -1, m)

        def at_points(zone: Array, points: Array, element: Array, table: Array) -> AtPoints:
            values = np.moveaxis(table @ x.elements[element, 0].swapaxes(1, 2), 2, 0)
            slopes = np.moveaxis(table[..., :m] @ gradients[element].swapaxes(1, 2), 2, 0)
            return AtPoints(
                zone, points, values + level, slopes.reshape(len(values), 2, *values.shape[1:])
            )

        batches = [at_points(b.zone, b.x, b.element, b.table) for b in self.batches]
        halves = self.form.halves
        half = halves.at_contacts[self.walls]
        table = tables.values[tables.half_kinds.kind[half]]
        walls = at_points(self.rule.faces.zone[:, 0], self.rule.x, halves.element[half], table)
        return Sampled(batches, walls._replace(values=traces[half, 0].swapaxes(0, 1) + level))

    def mean_by_zone(self, densities: list[Array]) -> Array:
        """Return each zone's mean of the `densities` in the batches; zero where there are none."""
        totals = np.zeros((len(self.terms.has_flux), 2))
        for batch, density in zip(self.batches, densities, strict=True):
            terms = np.column_stack([(batch.plane * density).sum(axis=1), batch.plane.sum(axis=1)])
            totals += add_at(batch.zone, terms, len(totals))
        return totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], 1)


class Linearisation:
    """The `form` of a `sampling` and its `contacts`, at a `state` whose gradients are `typical`.

    Attributes
    ----------
    factors
        Those on each element's ties; by default its mean modulus.
    is_whole
        Whether the form has all of the equation's derivative.
    """

    def __init__(
        self,
        sampling: Sampling,
        contacts: Contacts,
        state: Sampled,
        typical: Array,
        level: float,
        factors: Array | None = None,
    ) -> None:
        self._sampling = sampling
        self._state = state
        self._typical = typical
        self._level = level
        terms = sampling.terms
        self._moduli = [
            terms.moduli(each, typical) if terms.has_flux[each.zone[0]] else None
            for each in state.batches
        ]
        self._masses = [
            _decay(terms.source, each) if terms.has_source[each.zone].any() else None
            for each in state.batches
        ]
        faces = sampling.rule.faces
        self._conductance = _decay(lambda each: terms.inflow(faces, each), state.walls)
        self.is_whole = not (terms.has_source.any() or len(faces) or self._flux_needs_values(state))

        sizes = list(map(_size, self._moduli, state.batches))
        self.factors = self._mean_by_element(sizes) if factors is None else factors
        logarithms = sampling.mean_by_zone(list(map(np.log, sizes)))
        law = terms.law(np.exp(logarithms))
        given = _Given(contacts, self._all_conductances())
        self.form = sampling.form.with_coefficients(law, self._coefficients(), self.factors, given)

    def _mean_by_element(self, sizes: list[Array]) -> Array:
        """Return each element's mean of the `sizes` in the batches; 1 where there are none."""
        means = np.ones(len(self._sampling.form.elements))
        for batch, size in zip(self._sampling.batches, sizes, strict=True):
            means[batch.element] = (batch.plane * size).sum(axis=1) / batch.plane.sum(axis=1)
        return means

    def _all_conductances(self) -> Array:
        """Return those of the form's contacts, with the inflow's on the walls that have one."""
        base = self._sampling.form
        shape = len(base.ties.given), 1, base.weights.shape[-1]
        conductances = np.broadcast_to(base.ties.given, shape).copy()
        conductances[self._sampling.walls, 0] = self._conductance
        return conductances

    def _flux_needs_values(self, state: Sampled) -> bool:
        """Tell whether the flux changes with the values near `state`."""
        flux = partial(self._sampling.terms.flux, typical=self._typical)
        pairs = zip(state.batches, self._moduli, strict=True)
        return any(
            (flux(each) != flux(_raised(each))).any()
            for each, moduli in pairs
            if moduli is not None
        )

    def _coefficients(self) -> Coefficients:
        base = self._sampling.form
        tables = base.tables
        m = tables.m
        n = base.elements.n
        moduli = tables.law.moduli.copy()
        mass = None if tables.law.mass is None else tables.law.mass.copy()
        if mass is None and self._sampling.terms.has_source.any():
            mass = np.zeros((len(moduli), n, n))
        for batch, stiffness, decay in zip(
            self._sampling.batches, self._moduli, self._masses, strict=True
        ):
            kind = tables.kinds.kind[batch.element]
            if stiffness is not None:
                measured = base.law.measure(stiffness, batch.x)
                moduli[kind] = between_tests(batch.table[..., :m], batch.plane, measured, m)
            if decay is not None:
                assert mass is not None
                density = base.law.measure(decay, batch.x)
                mass[kind] += weighted(batch.table, batch.plane, density, np.eye(n))
        return Coefficients(tables.kinds, moduli, mass)

    def remainder(self, state: Sampled) -> RightSide:
        """Return the load that makes the form's equation the nonlinear one, at `state`."""
        sampling = self._sampling
        terms = sampling.terms
        form = self.form
        m = form.tables.m
        shape = len(form.elements), 1, form.law.components
        prestress = np.zeros((*shape, 2 * m))
        work = np.zeros((*shape, form.elements.n))
        for batch, each, moduli, mass in zip(
            sampling.batches, state.batches, self._moduli, self._masses, strict=True
        ):
            if moduli is not None:
                linear = np.einsum("aibj...,bj...->ai...", moduli, each.gradients)
                excess = batch.weights * (terms.flux(each, self._typical) - linear)
                rows = excess.reshape(-1, *batch.weights.shape).swapaxes(0, 1)
                prestress[batch.element, 0] = (rows @ batch.table[..., :m]).reshape(
                    len(rows), -1, 2 * m
                )
            if mass is not None:
                excess = batch.weights * (terms.source(each) + mass * (each.values - self._level))
                work[batch.element, 0] = excess.swapaxes(0, 1) @ batch.table
        remainder = RightSide(work=work, prestress=prestress)
        if not len(sampling.walls):
            return remainder
        inflow = terms.inflow(sampling.rule.faces, state.walls)
        inflow = inflow + self._conductance * (state.walls.values - self._level)
        sink = np.zeros((len(form.halves.at_contacts), *shape[1:], inflow.shape[-1]))
        sink[sampling.walls, 0] = -form.law.measure(inflow, sampling.rule.x).swapaxes(0, 1)
        return replace(remainder, sink=sink)

    def limited(self, state: Sampled) -> Sampled:
        """Return where to linearise next, after a step to `state`; that itself if none overshot."""
        flux = partial(self._sampling.terms.flux, typical=self._typical)
        steps = zip(self._moduli, self._state.batches, state.batches, strict=True)
        batches = [
            end if moduli is None else limited(flux, moduli, start, end)
            for moduli, start, end in steps
        ]
        return state if all(map(is_, batches, state.batches)) else state._replace(batches=batches)

    def unresolved(self, state: Sampled) -> Array:
        """Return each element's energy of the part of the flux that its tests cannot hold."""
        sampling = self._sampling
        energies = np.zeros(len(self.form.elements))
        for batch, each, moduli in zip(sampling.batches, state.batches, self._moduli, strict=True):
            if moduli is None:
                continue
            flux = sampling.terms.flux(each, self._typical).reshape(-1, *batch.plane.shape)
            roots = np.sqrt(batch.weights)[..., None]
            columns = roots * np.moveaxis(flux, 0, -1)
            tests = np.linalg.qr(roots * batch.table[..., : self.form.tables.m])[0]
            rest = columns - tests @ (tests.swapaxes(1, 2) @ columns)
            stiffness = np.einsum("ijrq->rqij", moduli.reshape(len(flux), *flux.shape))
            stiffness = stiffness + _OF_THE_MEAN * stiffness.mean(axis=1, keepdims=True)
            gradients = np.linalg.solve(stiffness, rest[..., None])[..., 0]
            energies[batch.element] = (rest * gradients).sum(axis=(1, 2))
        return energies


def _size(moduli: Array | None, state: AtPoints) -> Array:
    """Return the mean of the diagonal of the `moduli` at `state`; 1 if its flux is linear."""
    if moduli is None:
        return np.ones(state.x.shape[1:])
    return np.einsum("cici...", moduli) / (2 * len(moduli))


def _decay(supply: Callable[[AtPoints], Array], state: AtPoints) -> Array:
    """Return how fast a `supply` falls as the values rise; zero where it does not."""
    if not len(state.zone):
        return np.zeros(state.x.shape[1:])
    raised = _raised(state)
    return np.maximum(
        ((supply(state) - supply(raised)) / (raised.values - state.values)).mean(axis=0), 0
    )


def _raised(state: AtPoints) -> AtPoints:
    return state._replace(values=state.values + _STEP * (np.abs(state.values).max() or 1.0))


class _Given(WithoutData):
    """Other `contacts`, with this `conductance` on the rule of a form."""

    def __init__(self, contacts: Contacts, conductance: Array) -> None:
        super().__init__(contacts)
        self._conductance = conductance

    def conductance(self, rule: FaceRule) -> Array:
        return self._conductance
