"""What is kept of one load's solution: its fields, its fluxes, and what the estimate looks at."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, add_at, leading, summed
from ..space.elements import Elements
from .correction import Corrected
from .form import Boundary, Form
from .halves import Halves
from .law import Law
from .load import Load
from .parts import Parts
from .state import State
from .steps import Steps
from .unknowns import RightSide

# A pressure that moves nothing still leaves round-off. So a solution's size counts as at least this
# share of the motion that its pressure could cause.
_AT_REST = 1e-3


class Resonance(NamedTuple):
    """A solution with no data, close to the `mode` that a solve magnifies most: by `gain`."""

    mode: "Outcome"
    gain: float


class Defects(NamedTuple):
    """How far a solution is from meeting its contacts.

    Attributes
    ----------
    gaps, fluxes
        For each half, the integrals of the squares of its gap, and of its flux less the scheme's.
    lifted
        For each element, the energy of its lifted gaps.
    modulus, stiffness
        Each half's `natural_stiffness`.
    """

    gaps: Array
    fluxes: Array
    lifted: Array
    modulus: Array
    stiffness: Array


class Disturbance(NamedTuple):
    """A solution's energy without its uniform part, in the elements where that lessens it.

    That `of_gradient` is without the mean gradient. That `of_the_rest` is the pressure's, and the
    mass's without each zone's mean value.
    """

    of_gradient: float
    of_the_rest: float


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The solution for `load` on `elements`.

    Attributes
    ----------
    coefficients, state
        It as ``(elements, components, n)``, and as fields.
    gradients, lumped
        Its lifted gradients, ``(elements, components, 2 m)``, with any eigenstrain left in; and
        the lumped unknowns, ``(unknowns, components)``.
    outflow
        The scheme's flux out of each of the `halves`: ``(halves, components)``. These balance the
        sources to the precision of the solver.
    outflow_density, gaps
        That flux at the points of the halves, and the gap from the element to the scheme's trace:
        ``(halves, components, points)``.
    swept
        With a pressure, the integral of ``u . n`` over each half by the scheme's own trace:
        ``(halves, 1)``.
    energy, strain_energy
        Each element's energy in the law's norm, and the part of that which is due to its gradient.
    disturbance
        That energy in all, without what is uniform. It holds only if all elements are pieces.
    mean_square, modulus, wavenumber
        For each element: the mean of ``|u|**2`` and of the modulus round its border, and the root
        of the size of its mass over that modulus.
    tie_energy
        The energy of all gaps in their ties.
    last_correction
        That of the linear solve, as a share of the solution.
    resonance
        If the law may resonate, the mode that does so most.
    """

    elements: Elements
    halves: Halves
    parts: Parts
    boundary: Boundary
    steps: Steps
    load: Load
    coefficients: Array
    state: State
    gradients: Array
    lumped: Array
    outflow: Array
    outflow_density: Array
    gaps: Array
    swept: Array | None
    defects: Defects
    energy: Array
    strain_energy: Array
    disturbance: Disturbance
    mean_square: Array
    modulus: Array
    wavenumber: Array
    tie_energy: float
    last_correction: float
    resonance: Resonance | None = None

    @property
    def law(self) -> Law:
        """The law that was solved."""
        return self.state.law

    def in_cells(self, values: Array) -> Array:
        """Return the sum over each cell of `values`, which has one for each element."""
        return summed(self.elements.cell, values, self.elements.space.mesh.count)


def outcome_of(form: Form, load: Load, k: int, corrected: Corrected, data: RightSide) -> Outcome:
    """Return the outcome of `load`, which is number `k` among those of the other arguments."""
    x, pressures = corrected.solution
    response = corrected.response
    elements = form.elements
    coefficients = x.elements[:, k]
    pressure = None if pressures is None else pressures[:, k]
    strains = response.gradients[:, k]
    gradients = strains if data.eigenstrain is None else strains + data.eigenstrain[:, k]
    strain_energy = _energy_of(form, strains)
    other_energy, uneven_rest = _other_energy(form, coefficients, pressure)
    uneven_strain = np.minimum(strain_energy, _energy_of(form, _less_mean_gradient(form, strains)))

    weights = form.weights[:, 0]
    values = response.values[:, k]
    outflow = response.outflow[:, k]
    tied = response.gaps[:, k]
    jumps = form.jumps(x, data)
    gaps = tied + form.unseen_gaps(values, None if jumps is None else jumps[:, k])
    misfit = outflow - response.fluxes[:, k]
    defects = Defects(
        gaps=_products(gaps, weights * gaps),
        fluxes=_products(misfit, weights * misfit),
        lifted=_energy_of(form, response.lifted[:, k]),
        modulus=form.modulus,
        stiffness=form.stiffness,
    )
    swept = None
    if pressure is not None:
        normal = form.halves.rule.normal.swapaxes(0, 1)
        swept = _products(normal, weights * (values - tied))[:, None]

    modulus = _mean_round_border(form, form.halves.rule.lengths * form.modulus)
    mean_square = _mean_round_border(form, _products(values, weights * values))
    if pressure is not None:
        reach = _AT_REST * elements.space.mesh.extent
        squares = reach**2 * (np.abs(pressure) ** 2).sum(axis=1)
        mean_square += _ratios(squares, elements.area * modulus**2)
    mass = form.tables.norm.mass
    density = 0 * modulus if mass is None else mass[form.tables.kinds.kind, 0, 0]

    fields = [elements.field(part, load.particular) for part in coefficients.swapaxes(0, 1)]
    state = State(form.law, fields, eigenstrain=load.eigenstrain)
    if form.pressure is not None and pressure is not None:
        state = replace(state, pressure=form.pressure.field(pressure))
    return Outcome(
        elements=elements,
        halves=form.halves,
        parts=form.parts,
        boundary=form.boundary,
        steps=form.steps,
        load=load,
        coefficients=coefficients,
        state=state.with_gradients(elements, gradients) if form.law.has_hoop else state,
        gradients=gradients,
        lumped=x.lumped[:, k, :, 0],
        outflow=np.einsum("hcq,hq->hc", outflow, weights[:, 0]),
        outflow_density=outflow,
        gaps=gaps,
        swept=swept,
        defects=defects,
        energy=strain_energy + other_energy,
        strain_energy=strain_energy,
        disturbance=Disturbance(uneven_strain.sum(), uneven_rest),
        mean_square=mean_square,
        modulus=modulus,
        wavenumber=np.sqrt(_ratios(density, modulus)),
        tie_energy=float(_products(tied, weights * form.ties.tau[:, 0] * tied).sum()),
        last_correction=float(corrected.last_correction[k]),
    )


def _energy_of(form: Form, gradients: Array) -> Array:
    """Return each element's energy of one load's `gradients`, in the law's norm."""
    return _products(gradients, form.tables.norm.stress(gradients[:, None])[:, 0])


def _other_energy(form: Form, coefficients: Array, pressure: Array | None) -> tuple[Array, float]:
    """Return each element's energy of the mass and the pressure, and `Disturbance.of_the_rest`."""
    energy = np.zeros(len(coefficients))
    uneven = 0.0
    if form.law.has_mass and not form.law.mass_is_shift:
        inertia = form.tables.norm.inertia
        rest = _less_mean_values(form, coefficients)
        energy = _products(coefficients, inertia(coefficients))
        uneven = np.minimum(energy, _products(rest, inertia(rest))).sum()
    if form.pressure is not None and pressure is not None:
        compliance = form.pressure.compliance
        energy = energy + compliance * (np.abs(pressure) ** 2).sum(axis=1)
        uneven += compliance @ (np.abs(_less_mean_values(form, pressure)) ** 2).sum(axis=1)
    return energy, float(uneven)


def _mean_round_border(form: Form, integrals: Array) -> Array:
    """Return each element's mean of a density, given its `integrals` over the halves."""
    halves = form.halves
    return _ratios(halves.summed(integrals), halves.summed(halves.rule.lengths))


def _less_means(form: Form, first: Array, group: Array) -> Array:
    """Return the `first` coefficients, ``(pieces, ...)``, less the mean over each `group`."""
    elements = form.elements
    one = leading(np.sqrt(elements.area) * form.halves.solved, first.ndim)
    count = group.max(initial=0) + 1
    area = add_at(group, one**2, count)
    means = add_at(group, one * first, count) / np.where(area > 0, area, 1)
    return first - one * means[group]


def _less_mean_gradient(form: Form, gradients: Array) -> Array:
    uneven = gradients.copy()
    first = slice(None, None, form.tables.m)
    uneven[..., first] = _less_means(form, gradients[..., first], 0 * form.elements.zone)
    return uneven


def _less_mean_values(form: Form, coefficients: Array) -> Array:
    uneven = coefficients.copy()
    uneven[..., 0] = _less_means(form, coefficients[..., 0], form.elements.zone + 1)
    return uneven


def _ratios(first: Array, second: Array) -> Array:
    """Return `first` over `second`, or zero for an element that is not solved for."""
    return np.divide(first, second, out=np.zeros(len(first)), where=second > 0)


def _products(first: Array, second: Array) -> Array:
    """Return the real part of each row's scalar product, for arrays ``(rows, components, n)``."""
    return np.einsum("rcn,rcn->r", first.conj(), second).real
