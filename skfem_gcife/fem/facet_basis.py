"""The bases on edges."""

from functools import partial
from typing import Any, NoReturn

import numpy as np
import skfem
from skfem.element import DiscreteField
from skfem.generic_utils import OrientedBoundary

from ..base import checks
from ..base.arrays import Array, norm, ranges, read_only
from ..base.caching import cached_property
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..cutting.faces import FaceRule, segment_faces
from ..immersed.conduction import Resistances
from ..immersed.penalty import PenaltyForm, penalty_parameters
from ..immersed.stiffness import cell_energies
from ..space.elements import Elements
from ..space.layout import Layout
from ..space.traces import traces
from .element import ElementGCIFE
from .element_basis import ElementBasis


class GCIFEFacetBasis(ElementBasis, skfem.FacetBasis):
    """A `skfem.FacetBasis` with cut edges split at the interface.

    Forms get what `GCIFEBasis` gives them, and ``w.n``, ``w.h`` (the whole edge's length) and
    ``w.penalty``, the factor on ``u * v`` that keeps the interior penalty method definite.

    Parameters
    ----------
    mesh, element, intorder
        As for `GCIFEBasis`.
    facets
        The edges, selected as in scikit-fem; by default the boundary.
    side
        Which of an interior edge's two cells, 0 or 1, the functions are taken from.
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        element: ElementGCIFE,
        intorder: int | None = None,
        facets: Any = None,
        side: int = 0,
    ) -> None:
        super().__init__(mesh, element, intorder)
        self._side = checks.whole(side, "side", 0, 1)
        neighbours = self.space.mesh.edge_cells
        if facets is None:
            facets = np.flatnonzero(neighbours[1] < 0)
        edges = checks.indices(facets, "facets", mesh.normalize_facets, neighbours.shape[1])
        self._edges = np.asarray(edges)
        self._first = np.zeros_like(self._edges)
        if isinstance(edges, OrientedBoundary):
            self._first = np.asarray(getattr(edges, "ori", None))
        on_boundary = neighbours[1, self._edges] < 0
        if self._first.shape != self._edges.shape:
            raise ValueError(
                "These oriented facets have lost their orientation, as they do when a mesh is "
                "pickled or the array is sliced. Make them again, for example by facets_around."
            )
        if self._first[on_boundary].any():
            raise ValueError(
                "These facets point inwards on the mesh's boundary, where there is no cell to take "
                "values from. Use facets_around with flip=False, or leave those edges out."
            )
        two_sided = isinstance(self, skfem.InteriorFacetBasis) and not on_boundary.all()
        if on_boundary.any() and (side or two_sided):
            raise ValueError(
                "Boundary edges have only side=0. Give boundary and interior edges separate bases."
            )

    @property
    def _rule(self) -> tuple[Array, Array]:
        nodes, weights = gauss(self._count)
        return nodes[None], weights

    @cached_property
    def _neighbours(self) -> list[FaceRule]:
        """The rule as each neighbour sees it; only the first, if an edge is on the boundary.

        Every row has the same number of points, so a longer rule takes several rows.
        """
        cuts = self.space.cuts
        count = self._count
        place, segments = cuts.segments(self._edges)
        extra = -(-2 * self.cut_count // count)
        # Row 0 of the table is the ordinary rule, and the others make up the longer one.
        table = np.hstack([gauss(count), gauss(extra * count)]).reshape(2, -1, count)
        near_cut = cuts.near_cut(segments.edge)
        segment, row = ranges(near_cut.astype(int), 1 + extra * near_cut)
        faces = segment_faces(cuts, segments[segment]).flipped(self._first[place[segment]])
        rule = FaceRule(cuts, faces, *table[:, row])
        return [rule, rule.flipped()] if (faces.cells >= 0).all() else [rule]

    @cached_property
    def _layout(self) -> Layout:
        rule = self._neighbours[self._side]
        return Layout(traces(self.space, rule), rule.weights)

    @property
    def find(self) -> Array:
        return read_only(self._neighbours[0].faces.edge[:, 0])

    @property
    def tind_normals(self) -> Array:
        return self._neighbours[0].faces.cells[:, 0]

    @cached_property
    def normals(self) -> DiscreteField:
        return DiscreteField(read_only(self._neighbours[0].normal))

    def mesh_parameters(self) -> DiscreteField:
        return DiscreteField(self._spread(norm(self.space.mesh.edge_vectors(self.find)[1])))

    @small_matrices()
    def _flux_bounds(self) -> list[Array]:
        """Return `PenaltyForm.flux_bound` of each neighbour, for the basis's own functions."""
        space = self.space
        elements = Elements(space, np.zeros(space.mesh.count, dtype=bool))
        energies = partial(cell_energies, space, space.count)
        form = PenaltyForm(elements, space.law, Resistances(space.materials), energies)
        return [form.flux_bound(rule, rule.faces.cells[:, 0]) for rule in self._neighbours]

    @cached_property
    def _edge_parameters(self) -> dict[str, Array]:
        space = self.space
        parameters = penalty_parameters(space, self._neighbours, self._flux_bounds())
        # No term may reach a cell that is all void, so that its rows are empty.
        cells = self._neighbours[0].faces.cells
        is_idle = np.append(space.zones.void, False)[np.append(space.cuts.cell_zone, -1)[cells]]
        penalty = parameters["penalty"] * ~is_idle.any(axis=1, keepdims=True)
        return parameters | {"n": self.normals, "penalty": read_only(penalty)}

    def _on_faces(self) -> dict[str, Array]:
        return self._edge_parameters

    def project(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: values on edges do not determine this element's coefficients."""
        raise NotImplementedError(
            "This element has no coefficients on edges. Project with GCIFEBasis, and impose "
            "boundary values weakly."
        )


class GCIFEInteriorFacetBasis(GCIFEFacetBasis, skfem.InteriorFacetBasis):
    """A `skfem.InteriorFacetBasis` with cut edges split at the interface.

    It takes the arguments of `GCIFEFacetBasis`, with the interior edges as the default `facets`.
    ``w.n`` points from side 0 to side 1. The mean flux of the interior penalty method is the
    sum over both sides ``i`` of ``w.weights[i] * w.betas[i] * dot(grad(u_i), w.n)``; the two
    betas differ where the interface runs along an edge.
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        element: ElementGCIFE,
        intorder: int | None = None,
        facets: Any = None,
        side: int = 0,
    ) -> None:
        if facets is None:
            facets = np.flatnonzero(mesh.f2t[1] >= 0)
        super().__init__(mesh, element, intorder, facets, side)
