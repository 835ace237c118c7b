"""The derivative of a result with respect to the parameters of its geometry."""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array
from ..base.threads import small_matrices
from ..base.warning import warn
from ..cutting.faces import FaceRule
from ..drivers.modes import Modes
from ..scheme.outcome import Outcome
from . import served
from .borders import MovingBorders
from .eshelby import change, change_on_borders, work_of_sinks
from .geometry import Geometry
from .traces import trace_of

# A face may be so many times as long as the adjoint's cells beside it are wide.
_LONGEST_FACE = 2


def shape_gradient(
    result: Any, geometry: Callable[[Any], Any], parameters: ArrayLike, *, adjoint: Any = None
) -> Array:
    """Return the derivative of `result` with respect to the `parameters` of its `geometry`.

    It is that of the result's ``tensor``, ``values`` or ``energy()``, with a last axis for the
    parameters. Nothing is solved, and `geometry` is called about once for each parameter.

    Parameters
    ----------
    result
        What any solver returns that refines to a tolerance, but `solve_heat`.
    geometry, parameters
        ``geometry(parameters)`` is the result's interface. The parameters are an array or a number.
    adjoint
        A solution of the same problem, whose held values are 0. The derivative is then that of the
        work of its source and its fluxes on `result`, which can be any linear measurement.

    Warns
    -----
    RuntimeWarning
        If an eigenvalue is repeated, and so may have no derivative.

    Examples
    --------
    >>> from skfem_gcife import Circle, Regions, rectangle, solve_modes
    >>> def drum(radius):
    ...     return Regions({"skin": Circle((0, 0), radius)}, "rim")
    >>> modes = solve_modes(rectangle((-2, 2), (-2, 2)), drum(1), 1, count=1, dirichlet={"rim": 0})
    >>> (shape_gradient(modes, drum, 1) / modes.values).round(3)
    array([-2.])
    """
    if not callable(geometry):
        raise TypeError(
            "geometry must be a function from the parameters to an interface, such as "
            f"lambda p: Circle((0, 0), p[0]); got {geometry!r}."
        )
    values = _checked_parameters(parameters)
    if adjoint is not None and hasattr(result, "solutions"):
        raise ValueError("adjoint goes with a single field. Give one of result.solutions.")
    is_mode = isinstance(result, Modes)
    fields = np.array(getattr(result, "solutions", [result]), dtype=object).ravel()
    outcomes = [served.outcome_of(field, "result", is_mode) for field in fields]
    shapes = Geometry(geometry, values, outcomes[0].elements.space.mesh)
    with small_matrices():
        if adjoint is not None:
            changes = _of_measurement(outcomes[0], served.outcome_of(adjoint, "adjoint"), shapes)
        elif is_mode:
            changes = _of_modes(result, outcomes, shapes)
        elif hasattr(result, "solutions"):
            changes = result._weights[..., None] * _of_pairs(outcomes, shapes)
        else:
            changes = _of_energy(outcomes[0], shapes)
    return (changes / shapes.steps).reshape(changes.shape[:-1] + values.shape)


def _checked_parameters(parameters: Any) -> Array:
    values = np.asarray(parameters)
    if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
        raise ValueError(
            f"parameters must be one or more finite, real numbers, not {parameters!r}."
        )
    return values.astype(float)


def _moving(outcomes: list[Outcome], geometry: Geometry) -> MovingBorders:
    moving = MovingBorders(outcomes[0], geometry, any(map(served.data_vary, outcomes)))
    for outcome in outcomes:
        served.refuse_moving_functions(outcome, moving)
    return moving


def _of_pairs(outcomes: list[Outcome], geometry: Geometry) -> Array:
    """Return the change of the Lagrangian of each two `outcomes`."""
    moving = _moving(outcomes, geometry)
    sampled = [trace_of(outcome, moving) for outcome in outcomes]
    count = len(outcomes)
    pairs = combinations_with_replacement(range(count), 2)
    changes = {(i, j): change(moving, sampled[i], sampled[j]) for i, j in pairs}
    return np.array([[changes[min(i, j), max(i, j)] for j in range(count)] for i in range(count)])


def _of_energy(outcome: Outcome, geometry: Geometry) -> Array:
    level = served.level_of_loaded(outcome)
    moving = _moving([outcome], geometry)
    u = trace_of(outcome, moving)
    if level is None:
        return change(moving, u, u)
    u = u._replace(values=u.values - level[:, None, None])
    return -change(moving, u, u)


def _of_modes(modes: Modes, outcomes: list[Outcome], geometry: Geometry) -> Array:
    if len(repeated := modes.values[modes._gaps <= modes.estimate * modes.values]):
        warn(
            f"The eigenvalue {repeated[0]:.6g} is repeated, as far as tol can tell. If a parameter "
            "splits it, only the sum over its modes has a derivative.",
            RuntimeWarning,
        )
    moving = _moving(outcomes[:1], geometry)
    changes = []
    for value, outcome in zip(modes.values.ravel(), outcomes, strict=True):
        u = trace_of(outcome, moving)
        changes.append(change(moving, u, u.conjugate(), -value / outcome.law.shift).real)
    return np.reshape(changes, (*modes.values.shape, -1))


def _of_measurement(outcome: Outcome, adjoint: Outcome, geometry: Geometry) -> Array:
    data_vary = served.data_vary(outcome) or served.data_vary(adjoint)
    geometry.require_within(adjoint.elements.space.zones.division)
    served.require_adjoint(adjoint, outcome)
    moving = MovingBorders(outcome, geometry, data_vary, partial(_too_long_for, adjoint))
    served.refuse_moving_functions(outcome, moving)
    has_sinks = served.has_sinks(adjoint)
    u = trace_of(outcome, moving)
    total = change(moving, u, trace_of(adjoint, moving), has_sinks=has_sinks)
    if has_sinks and adjoint.elements is not outcome.elements:
        # Only its own mesh knows the adjoint's sinks.
        moving = _moving([adjoint], geometry)
        work = work_of_sinks(trace_of(adjoint, moving), trace_of(outcome, moving))
        total = total + change_on_borders(moving, work)
    return -total


def _too_long_for(other: Outcome, rule: FaceRule) -> Array:
    """Tell which faces of `rule` are much longer than the cells of `other` along them."""
    cuts = other.elements.space.cuts
    cells = cuts.finder.locate(rule.local_x.reshape(2, -1), 64 * cuts.tol)
    widths = cuts.mesh.diameters(cells).reshape(rule.weights.shape)
    return rule.lengths > _LONGEST_FACE * widths.min(axis=1)
