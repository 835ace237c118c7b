"""Hold each part that nothing else holds, by a spring against its free motions on one element.

That selects one solution, and changes no strain if the loads balance.
"""

import numpy as np

from ..base.arrays import Array
from ..space.elements import Elements
from .law import Law
from .parts import Parts
from .tables import Tables


class Anchors:
    """The springs on the `elements` that are anchors, with their `matrices` ``(n, c n, c n)``."""

    def __init__(self, elements: Elements, parts: Parts, tables: Tables, law: Law) -> None:
        self.elements = np.sort(parts.anchors)
        size = law.components * elements.n
        self.matrices = np.zeros((0, size, size))
        if not len(self.elements):
            return

        motions = parts.free_motions(law, elements, self.elements)
        columns = motions.reshape(len(motions), -1, size).swapaxes(1, 2)
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        held = np.linalg.qr(columns)[0] * (lengths > 0)

        # The spring is about as stiff as the element is against its linear functions.
        kind = tables.kinds.kind[self.elements]
        modulus = np.abs(tables.norm.moduli[kind]).max(axis=(1, 2))
        strength = modulus * (tables.gradient[kind, :, :3] ** 2).sum(axis=(1, 2))
        self.matrices = strength[:, None, None] * held @ held.swapaxes(1, 2)

    def subtract(self, residual: Array, coefficients: Array) -> None:
        """Subtract from `residual` the springs' forces on the elements' `coefficients`."""
        if len(self.elements):
            held = coefficients[self.elements]
            forces = held.reshape(*held.shape[:2], -1) @ self.matrices
            residual[self.elements] -= forces.reshape(held.shape)
