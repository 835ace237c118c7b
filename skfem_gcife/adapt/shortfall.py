"""Why a tolerance was not reached, and what to do about it."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import EPS, Array, norm
from ..base.gauss import gauss
from ..base.warning import warn
from ..cutting.faces import FaceRule
from ..cutting.survey import CLEAR
from ..regions.noding import SNAP
from ..scheme.outcome import Outcome
from .estimate import Errors
from .goal import Goal
from .singular import singular_points

# The cause of a cell's error is sought within so many times its diameter.
_NEAR = 4
# A cell is tiny if it is under this share of the mesh's extent. Held values jump if they differ by
# the second share of their whole range near such a cell.
_TINY = 1e-3
_JUMP = 1e-2
# Coordinates cost digits worth telling of if they are this many times the mesh's extent.
_REMOTE = 1e3
# An estimate under this may well be round-off, in the energy norm.
_NEAR_ROUND_OFF = 1e-7
# Above this an estimate depends too much on the mesh for any tolerance to be promised.
_ROUGH = 0.1
# A resonance is blamed if it magnifies a mode by this factor.
_RESONANT = 1e4
# An error this many times under the geometry's own is more care than the result can use.
_NEEDLESS = 3


class ToleranceWarning(RuntimeWarning):
    """The tolerance was not reached; the best solution is returned, with its own estimate."""


class Stop(Enum):
    """What ended the loop."""

    CELLS = auto()
    MEMORY = auto()
    SOLVER = auto()
    SMALLEST = auto()
    STALLED = auto()


_PLAIN_CAUSES = {
    Stop.CELLS: "The cells ran out. Raise max_cells.",
    Stop.MEMORY: "Memory ran out.",
    Stop.SOLVER: "Round-off ran out in the linear solve on a finer mesh.",
}


def warn_of_shortfall(
    goal: Goal, stop: Stop, outcomes: Sequence[Outcome], worst: Errors, estimate: float, degree: int
) -> None:
    """Warn that the `outcomes`, with the `worst` errors and that `estimate`, miss `goal`."""
    space = outcomes[0].elements.space
    cell = np.array([worst.error.argmax()])
    centre = space.mesh.centres(cell)
    size = space.mesh.diameters(cell).item()
    jumps = (_jump_in_data(outcome, centre, size) for outcome in outcomes)
    cause = next(filter(None, jumps), None) or resonance(outcomes[0]) or _PLAIN_CAUSES.get(stop)
    cause = cause or _why_stuck(outcomes[0], centre, size, estimate)
    # The path to another tolerance is another one, so the advice keeps a margin.
    reached = estimate**goal.power
    advice = f" tol={_rounded_up(2**goal.power * reached):g} with degree={degree} is in reach."
    warn(
        f"tol={goal.tol:g} was not reached: {goal.subject} is {reached:.2g}. The error is largest "
        f"near {space.mesh.place(centre[:, 0])}. {cause}{advice * (estimate < _ROUGH)}",
        ToleranceWarning,
    )


def warn_of_touching(goal: Goal, outcomes: Sequence[Outcome]) -> None:
    """Warn if faces that are held at different numbers meet, which the estimate may not see."""
    for outcome in outcomes:
        if (place := _where_held_values_meet(outcome)) is not None:
            warn(
                f"tol={goal.tol:g} was not reached: two conductors or walls that are held at "
                f"different values touch at {outcome.elements.space.mesh.place(place)}, or come "
                f"within {SNAP:g} of the drawing's size. The energy and the fluxes there are "
                "infinite. Leave a gap between them.",
                ToleranceWarning,
            )
            return


def _where_held_values_meet(outcome: Outcome) -> Array | None:
    cuts = outcome.elements.space.cuts
    contacts = outcome.load.contacts
    halves = outcome.halves
    faces = halves.faces[halves.paired.stop :]
    faces = faces[(contacts.varying(faces) < 0) & (faces.seam == 0)]
    rule = FaceRule(cuts, faces, np.array([0.0, 1.0]), np.full(2, 0.5))
    shape = len(rule), outcome.law.components, 2
    is_held = np.broadcast_to(np.isinf(contacts.conductance(rule)), shape)
    values = np.broadcast_to(contacts.jump(rule), shape)
    for component in range(outcome.law.components):
        face, end = np.nonzero(is_held[:, component])
        value = values[face, component, end]
        if not len(value) or not (spread := _range(value[:, None, None])):
            continue
        points = rule.local_x[:, face, end]
        reach = 4 * SNAP * cuts.mesh.extent + CLEAR * cuts.tol
        first, second = cKDTree(points.T).query_pairs(reach, output_type="ndarray").T
        differ = np.abs(value[first] - value[second]) > _JUMP * spread
        differ &= faces.zone[face[first], 0] == faces.zone[face[second], 0]
        if differ.any():
            return np.asarray(points[:, first[differ.argmax()]])
    return None


def warn_of_pixels(goal: Goal, cells: int) -> None:
    """Before a long round of so many `cells`, warn if `goal` asks more than a picture defines."""
    if goal.in_energy * _NEEDLESS < goal.supported:
        warn(
            f"The next round has {cells:,} cells, and will be long. The shapes were traced from "
            f"pixels, which support no more than about tol={goal.supported**goal.power:.1g}. That "
            f"would be far faster than tol={goal.tol:g}."
        )


def resonance(outcome: Outcome) -> str | None:
    """Say so if `outcome` is so near a resonance that this may well be what spoils it."""
    if outcome.resonance is None or (gain := outcome.resonance.gain) < _RESONANT:
        return None
    return (
        f"The problem is within {1 / gain:.0e} of a resonance, which magnifies all errors. Move "
        "the frequency, or add some damping."
    )


def _rounded_up(value: float) -> float:
    unit = 10 ** np.floor(np.log10(value))
    return float(np.ceil(value / unit) * unit)


def _jump_in_data(outcome: Outcome, centre: Array, size: float) -> str | None:
    """Say so if the values that are held jump near `centre`, in a cell of that `size`."""
    space = outcome.elements.space
    contacts = outcome.load.contacts
    faces = outcome.halves.faces
    rule = FaceRule(
        space.cuts, faces[~np.append(contacts.active, False)[faces.zone[:, 1]]], *gauss(2)
    )
    if size > _TINY * space.mesh.extent or not len(rule):
        return None
    held = np.isinf(contacts.conductance(rule)).any(axis=(1, 2))
    values = contacts.jump(rule)[held]
    near = (norm(rule.local_x[:, held] - centre[..., None]) < _NEAR * size).all(axis=1)
    if not near.any() or (step := _range(values[near])) <= _JUMP * _range(values):
        return None
    return (
        f"The held values jump there, by {step:.3g}, so the energy and the fluxes beside that "
        "point are infinite. Leave a free gap between them, or change the value gradually."
    )


def _range(values: Array) -> float:
    """Return the greatest spread of any component of `values`, ``(faces, components, points)``."""
    return float(
        np.hypot(*(np.ptp(part, axis=(0, 2)) for part in (values.real, values.imag))).max()
    )


def _why_stuck(outcome: Outcome, centre: Array, size: float, estimate: float) -> str:
    """Return why refining does not lower the error near `centre`, in a cell of that `size`."""
    space = outcome.elements.space
    mesh = space.mesh
    reach = space.cuts.stretches.interface.round_off / EPS
    if reach > _REMOTE * mesh.extent:
        return (
            f"Round-off ran out, since a shape reaches {reach / mesh.extent:.0e} times as far as "
            "the mesh. Cut it back."
        )
    if size < _TINY * mesh.extent and np.abs(mesh.origin).max() > _REMOTE * mesh.extent:
        return (
            "Round-off ran out, since the coordinates are too large for smaller cells. Subtract "
            f"{mesh.place(np.zeros(2))} from them."
        )
    if (
        norm(singular_points(outcome) - centre) < _NEAR * size
    ).any() and size < _TINY * mesh.extent:
        return (
            "Round-off ran out: the solution is so singular at that corner that the smallest "
            "cells do not resolve it. Round off the corner."
        )
    if estimate < _NEAR_ROUND_OFF:
        return "Round-off ran out: refining no longer lowers it."
    return (
        "Refining no longer lowers it. The data may be singular or noisy there, or round-off has "
        "been reached."
    )
