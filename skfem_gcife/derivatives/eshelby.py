"""How the Lagrangian of two solutions changes when their borders move.

With ``a`` the form of the law and the contacts, and ``l`` the work of the loads, the Lagrangian is
``a(u, v) - l_u(v) - l_v(u)``. It is stationary in both solutions, so their own changes drop out.
What is left is the force of Eshelby's tensor (Phil. Trans. R. Soc. A 244, 1951) on each face::

    force = L n - grad(u)^T q(v) - grad(v)^T q(u),

where ``L`` is the Lagrangian's density, and ``q`` the flux along ``n``. On the borders alone that
gives Hadamard's formula. The forces round an element add up to zero, so each element may be moved
too, and only the faces' motion against it counts. Round a corner that is Rice's J-integral.

An element's own trace is no more accurate than the field in the energy norm. So ``q`` is the
scheme's flux, and derivatives along a face are those of the scheme's trace, with its steps from one
face to the next. The error is then of the order of the square of that in the energy norm.
"""

import numpy as np

from ..base.arrays import Array
from .borders import MovingBorders
from .parts import to_ends
from .traces import Trace


def change(
    moving: MovingBorders, u: Trace, v: Trace, mass: float = 1.0, has_sinks: bool = False
) -> Array:
    """Return the change of the Lagrangian of `u` and `v`, with this factor on the law's `mass`.

    If it `has_sinks`, those are on walls, beside the ones that the two know of.
    """
    borders = moving.borders
    contacts = moving.outcome.load.contacts
    conductance = contacts.conductance(borders.rule).swapaxes(0, 1)
    finite = moving.outcome.law.measure(
        np.where(np.isinf(conductance), 0, conductance), borders.rule.x
    )
    on_borders = (finite * _gaps(moving, u) * _gaps(moving, v)).sum(axis=0)
    on_borders = on_borders + work_of_sinks(u, v) + work_of_sinks(v, u)

    has_data = (on_borders != 0).any(axis=1) | (contacts.varying(borders.rule.faces) >= 0)
    has_data |= has_sinks & (borders.beyond < 0)
    forces = _forces(moving, u, v, mass) + _forces(moving, v, u, mass)
    return moving.work_of(forces, may_slide=~has_data) + change_on_borders(moving, on_borders)


def _gaps(moving: MovingBorders, u: Trace) -> Array:
    """Return the gaps that finite conductances act on."""
    return moving.across_borders(u.values) + u.jump


def work_of_sinks(u: Trace, v: Trace) -> Array:
    """Return the density on the borders of the work of the sinks of `u` on `v`."""
    return (u.sink * v.values[:, : u.sink.shape[1]]).sum(axis=0)


def change_on_borders(moving: MovingBorders, density: Array) -> Array:
    """Return the change in the integral of a `density` that the borders take along."""
    rule = moving.borders.rule
    growth = rule.curvature
    measure = moving.outcome.law.measure(np.ones(rule.weights.shape), rule.x)
    if (measure != 1).any():  # in a body of revolution, a border also grows with its radius
        growth = growth + np.divide(rule.normal[0], rule.x[0], out=0 * growth, where=measure > 0)
    at_ends = density @ to_ends(density.shape[-1])
    along = np.tensordot(rule.weights * growth * density, moving.moves, 2)
    return along + np.tensordot(at_ends, moving.stretches, 2)


def _forces(moving: MovingBorders, u: Trace, v: Trace, mass: float) -> Array:
    """Return one of the two symmetric halves of the force at each point of the parts."""
    rule = moving.parts.rule
    law = moving.outcome.law
    zone = rule.faces.zone[:, 0]
    density = (u.flux * v.gradients).sum(axis=(0, 1)) / 2 - (u.source * v.values).sum(axis=0)
    if law.has_mass:
        inertia = law.measure(mass * law.mass(zone, rule.x), rule.x)
        density = density + inertia * (u.values * v.values).sum(axis=0) / 2
    if law.has_pressure:
        excess = np.trace(v.gradients) + law.compliance[zone, None] * v.pressure
        density = density - u.pressure * excess / 2
    force = density * rule.normal - (u.gradients * v.outflow[:, None]).sum(axis=0)

    # This is the force for each unit by which u rises along the tangent.
    tangent = rule.tangent
    along = (v.flux * tangent).sum(axis=1)
    of_rise = along * rule.normal[:, None] - v.outflow * tangent[:, None]
    force = force + (of_rise * u.slopes).sum(axis=1)
    ends = to_ends(rule.weights.shape[1])
    return rule.weights * force + ((of_rise @ ends) * u.steps).sum(axis=1) @ ends.T
