"""Lumped unknowns: numbers that belong to a whole region or wall, and act through the contacts.

Each unknown ``c`` adds ``c`` times its *shape* to the jump on its faces. Its equation says that the
flux through those, weighted by the shape, is what it is supplied with::

    matrix c = supply + <outflow, shape>.

For a floating conductor the shape is a constant, and the supply is its charge. For open space the
shapes are multipoles, and the matrix is their energy beyond the walls.
"""

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, add_at


@dataclass(frozen=True)
class Lumped:
    """So many unknowns as the `count` says, with an entry for each face that each one acts on.

    Like a facet, each has a value for every component. Values have the shape of `Unknowns.lumped`.

    Attributes
    ----------
    face, unknown, shape
        For each entry, its place in a rule, its unknown, and the shape at the rule's points.
    matrix
        That of the first unknowns. It is symmetric, and the others have none.
    """

    count: int
    face: Array
    unknown: Array
    shape: Array
    matrix: Array = field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def none(cls, points: int) -> "Lumped":
        """Return no unknowns, for a rule with so many `points`."""
        nothing = np.zeros(0, dtype=int)
        return cls(0, nothing, nothing, np.zeros((0, points)))

    def followed_by(self, other: "Lumped") -> "Lumped":
        """Return these unknowns, and then the `other` ones, which have no matrix."""
        assert not len(other.matrix)
        return Lumped(
            count=self.count + other.count,
            face=np.append(self.face, other.face),
            unknown=np.append(self.unknown, self.count + other.unknown),
            shape=np.vstack([self.shape, other.shape]),
            matrix=self.matrix,
        )

    def jumps(self, values: Array, faces: int) -> Array:
        """Return what the unknowns' `values` add to the jumps on all `faces` of the rule."""
        return add_at(self.face, values[self.unknown] * self.shape[:, None, None], faces)

    def residual(self, values: Array, outflow: Array) -> Array:
        """Return that of `values` with no supply, given the `outflow` times the rule's weights."""
        terms = outflow[self.face] @ self.shape[:, None, :, None]
        residual = add_at(self.unknown, terms, self.count)
        first = slice(len(self.matrix))
        residual[first] -= np.tensordot(self.matrix, values[first], 1)
        return residual
