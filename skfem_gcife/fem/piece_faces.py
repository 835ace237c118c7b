"""The functions of a `PieceBasis` on faces."""

import numpy as np
from skfem.assembly.basis import AbstractBasis
from skfem.element import DiscreteField

from ..base.arrays import Array, read_only
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..cutting.faces import FaceRule, Faces
from ..immersed.penalty import penalty_parameters
from ..space.layout import Layout
from .piece_functions import PieceFunctions, PieceRowBasis

# A face has this many more points than a cell has a direction, since a curve raises the degree.
_FOR_CURVES = 3


class PieceFaces:
    """`faces` with the `elements` on their one or two sides, ``(faces, sides)``.

    Only those of the mask `is_counted` have any weight. The rest keep the rows alike for bases that
    have other voids.
    """

    def __init__(
        self,
        functions: PieceFunctions,
        faces: Faces,
        elements: Array,
        is_counted: Array,
        count: int,
    ) -> None:
        self.functions = functions
        self.elements = elements
        self.count = count + _FOR_CURVES
        self.rule = FaceRule(functions.space.cuts, faces, *gauss(self.count))
        self.weights = self.rule.weights * is_counted[:, None]

    @cached_property
    def parameters(self) -> dict[str, Array]:
        """What forms find in ``w``, beside what cells give them."""
        functions = self.functions
        rules = [self.rule, self.rule.flipped()] if self.elements.shape[1] > 1 else [self.rule]
        bounds = np.array(list(map(functions.flux_bound, rules, self.elements.T)))
        # Beside a void, all of the flux is the material's.
        is_used = functions.is_used[self.elements]
        bounds[(~is_used & is_used.any(axis=1, keepdims=True)).T] = np.inf
        parameters = penalty_parameters(functions.space, rules, list(bounds))
        shape = {"n": self.rule.normal, "curvature": self.rule.curvature}
        return parameters | {name: read_only(values) for name, values in shape.items()}


class PieceFaceBasis(PieceRowBasis, AbstractBasis):
    """The functions on one `side` of some `faces`."""

    def __init__(self, faces: PieceFaces, side: int) -> None:
        super().__init__(faces.functions, faces.count)
        self._faces = faces
        self._side = side

    @property
    def _rule(self) -> tuple[Array, Array]:
        nodes, weights = gauss(self._count)
        return nodes[None], weights

    @cached_property
    def _layout(self) -> Layout:
        faces = self._faces
        return self.functions.layout(
            faces.elements[:, self._side], faces.rule.local_x, faces.weights
        )

    @property
    def normals(self) -> DiscreteField:
        return DiscreteField(read_only(self._faces.rule.normal))

    def _on_faces(self) -> dict[str, Array]:
        return self._faces.parameters
