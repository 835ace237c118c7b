"""What the scheme and the estimate know of an equation on faces."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..cutting.faces import FaceRule, Faces
from ..meshes.boundary import Seam
from .lumped import Lumped


class Contacts(ABC):
    """What lies across each face: another material, a wall, a void, or a region that is held.

    With ``q`` the flux out of a side, ``n . stress``, every face has the two conditions::

        q_first + q_second + sink = 0,        q_first + sink = -conductance * gap,

    where ``gap = u_first - u_second + jump``. If the second side is not `active`, its ``u`` is zero
    and the first condition falls away. So a wall held at ``g`` has an infinite conductance and the
    jump ``-g``, and one with the flux ``g`` has no conductance and the sink ``-g``.

    The first side of a face is always active. Results broadcast to ``(faces, components, points)``.

    Attributes
    ----------
    active
        Whether each zone is solved for.
    seams
        The periodic sides.
    has_sinks
        Whether there may be a sink between two active zones.
    level
        The constant that the jumps have taken off ``u``.
    may_step
        Whether a sink, a finite conductance or the jump across one is a function, and so may have
        steps. Across perfect contact a step would have no finite energy.
    """

    active: Array
    seams: Sequence[Seam] = ()
    has_sinks: bool = False
    level: complex = 0.0
    may_step: bool = False

    @abstractmethod
    def conductance(self, rule: FaceRule) -> Array:
        """Return the conductance at the points of `rule`, from 0 to infinity."""

    def jump(self, rule: FaceRule) -> Array:
        """Return the jump at the points of `rule`."""
        return np.zeros((len(rule), 1, 1))

    def sink(self, rule: FaceRule) -> Array:
        """Return the sink at the points of `rule`."""
        return np.zeros((len(rule), 1, 1))

    def lumped(self, rule: FaceRule) -> Lumped:
        """Return the unknowns that add to the jumps at the points of `rule`."""
        return Lumped.none(rule.weights.shape[1])

    def supply(self) -> Array:
        """Return what each `lumped` unknown is supplied with; nothing stands for zeros."""
        return np.zeros(0)

    def beyond(self, faces: Faces) -> Array:
        """Return the zone across each of `faces`; -1 for a plain wall."""
        return faces.zone[:, 1]

    def varying(self, faces: Faces) -> Array:
        """Return a number for the function that gives each face's data, or -1 for constants."""
        return np.full(len(faces), -1)


class WithoutData(Contacts):
    """The conductances of other `contacts`, with no jumps and no sinks."""

    def __init__(self, contacts: Contacts) -> None:
        self._contacts = contacts
        self.active = contacts.active
        self.seams = contacts.seams

    def conductance(self, rule: FaceRule) -> Array:
        return self._contacts.conductance(rule)
