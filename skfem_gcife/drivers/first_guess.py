"""Where Newton's method starts: from the last mesh's solution, or on the first from a constant."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from ..base.arrays import Array
from ..scheme.linearisation import Sampled, Sampling
from ..scheme.nonlinearity import InadmissibleError
from ..space.points import from_another_mesh
from .newton import Converged

# A constant is sought among these, which span the values that any unit gives.
_LADDER = 4.0 ** np.arange(-15, 21)
# If a function does not allow the gradient that the data suggest, these shares of it are tried.
_LESSER_GRADIENTS = (1.0, 1e-3, 1e-6, 1e-9)


def carried_over(last: Converged, sampling: Sampling) -> Sampled:
    """Return the `last` solution at the points of a `sampling` on another mesh."""
    outcome = last.outcome
    elements = outcome.elements
    components = outcome.law.components
    lifted = outcome.state.with_gradients(elements, outcome.gradients).lifted
    fields = outcome.state.fields + (lifted or [])

    def state(zone: Array, x: Array) -> tuple[Array, Array]:
        values = np.zeros((len(fields), *x.shape[1:]))
        cuts = sampling.form.elements.space.cuts
        for place, rows in from_another_mesh(elements.space, cuts, zone, x):
            values[(..., *place)] = [rows.values(field) for field in fields]
        gradients = values[components:].reshape(components, 2, *x.shape[1:])
        return values[:components] + outcome.load.contacts.level.real, gradients

    return sampling.of_function(state)


def constant(sampling: Sampling, value: float) -> Sampled:
    """Return the state that has this `value` everywhere."""
    components = sampling.form.law.components

    def state(zone: Array, x: Array) -> tuple[Array, Array]:
        return np.full((components, *x.shape[1:]), value), np.zeros((components, *x.shape))

    return sampling.of_function(state)


def first_constants(sampling: Sampling, given: Array, supply: float) -> tuple[float, Array]:
    """Return a value at which all terms hold, and a typical gradient for each zone.

    It is the mean of the `given` values. With none, it is where the terms use up a net `supply`.
    """
    extent = sampling.form.elements.space.mesh.extent
    gradient = (np.ptp(given) if len(given) else 0.0) / extent or 1 / extent
    first_error = None
    for value in _candidates(sampling, given, supply):
        for share in _LESSER_GRADIENTS:
            typical = np.full(len(sampling.terms.has_flux), share * gradient)
            try:
                _net_supply(sampling, value)
                for state in constant(sampling, value).batches:
                    if sampling.terms.has_flux[state.zone[0]]:
                        sampling.terms.moduli(state, typical)
            except InadmissibleError as error:
                first_error = first_error or error
            else:
                return value, typical
    assert first_error is not None
    raise ValueError(f"{first_error} No other constant value will do as a start.") from first_error


def _candidates(sampling: Sampling, given: Array, supply: float) -> Iterator[float]:
    if len(given):
        yield float(given.mean())
    elif (balanced := _balanced(sampling, supply)) is not None:
        yield balanced
    yield from (0.0, *sorted(_LADDER, key=lambda value: abs(np.log(value))))


def _net_supply(sampling: Sampling, value: float) -> float:
    """Return what the nonlinear source and inflow supply in all, at a constant `value`."""
    terms = sampling.terms
    state = constant(sampling, value)
    rule = sampling.rule
    total = (
        sampling.form.law.measure(rule.weights, rule.x) * terms.inflow(rule.faces, state.walls)
    ).sum()
    for batch, each in zip(sampling.batches, state.batches, strict=True):
        total += (batch.weights * terms.source(each)).sum()
    return float(total)


def _balanced(sampling: Sampling, supply: float) -> float | None:
    """Return the least value at which the net supply falls through zero; a positive one if any."""

    def net(value: float) -> float:
        try:
            return supply + _net_supply(sampling, value)
        except InadmissibleError:
            return np.nan

    for values in (np.append(0, _LADDER), np.append(-_LADDER[::-1], 0)):
        before = np.nan
        for k, value in enumerate(values):
            now = net(value)
            if before > 0 >= now:
                return float(brentq(net, values[k - 1], value, xtol=1e-300, rtol=1e-6))
            before = now
    return None
