"""The engine's pieces as a scikit-fem basis, for any equation."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import skfem
from skfem.assembly.basis import AbstractBasis

from ..base import checks
from ..base.arrays import Array, add_at
from ..base.caching import cached_property
from ..base.data import Coefficient, continued, show_names
from ..base.gauss import gauss
from ..cutting.faces import Faces
from ..cutting.quadrature import piece_rule
from ..immersed.settings import as_division
from ..regions.division import located
from ..regions.regions import Shapes
from ..space.layout import Layout
from .element import element_for
from .named_cells import NamedCells
from .piece_faces import PieceFaceBasis, PieceFaces
from .piece_functions import PieceFunctions, PieceRowBasis
from .whole_basis import WholeBasis

# This keeps the mass matrix regular on an awkward piece, where some functions are all but zero.
_REGULAR = 1e-14


class PieceBasis(WholeBasis, PieceRowBasis, AbstractBasis):
    """A scikit-fem basis with a polynomial on each piece: each part of one material in one cell.

    It knows no jump conditions, so it serves any equation, and needs no resolved mesh. The
    functions are discontinuous, and orthonormal. A sliver shares the polynomial of its neighbour.
    Forms get ``w.x``, ``w.h``, ``w.beta``, ``w.side`` and ``w.region``, as from `GCIFEBasis`.

    Parameters
    ----------
    mesh
        A `skfem.MeshQuad` or a `skfem.MeshTri`; or a result, whose refined cells are taken.
    interface
        As for `ElementQuadGCIFE`.
    degree
        The polynomials' total degree, from 0 to 10.
    beta
        As there. Where it is 0 there are no functions. Else it only sets ``w.beta``, ``w.betas``,
        ``w.weights``, and a ``w.penalty`` that is safe for any law no stiffer than that.
    components
        1, or 2 for vectors.
    intorder
        The degree that is integrated exactly, by default ``2 * degree + 2``. Bases on one mesh and
        interface with one `intorder` share their points, as mixed forms need.

    Examples
    --------
    >>> import skfem
    >>> from skfem_gcife import Circle, rectangle
    >>> basis = PieceBasis(rectangle((-1, 1), (-1, 1)), Circle((0, 0), 0.6), 2, beta=(1, 0))
    >>> round(float(skfem.Functional(lambda w: 1).assemble(basis) / 0.6**2), 9)
    3.141592654
    """

    def __init__(
        self,
        mesh: skfem.Mesh,
        interface: Shapes,
        degree: int,
        beta: Coefficient = 1.0,
        *,
        components: int = 1,
        intorder: int | None = None,
    ) -> None:
        degree = checks.whole(degree, "degree", 0, 10)
        components = checks.whole(components, "components", 1, 2)
        intorder = (
            2 * degree + 2 if intorder is None else checks.whole(intorder, "intorder", 0, 200)
        )
        named = NamedCells.of(mesh)
        division = located(as_division(interface))
        settings = element_for(named.mesh)(max(degree, 1), division, beta).settings
        settings.require_real("PieceBasis")
        # The map onto a cell or a slice adds one to the degree.
        super().__init__(PieceFunctions(named, settings, degree, components), (intorder + 3) // 2)

    @property
    def _rule(self) -> tuple[Array, Array]:
        nodes, weights = gauss(self._count)
        return np.array(np.meshgrid(nodes, nodes)).reshape(2, -1), np.outer(
            weights, weights
        ).ravel()

    @cached_property
    def _layout(self) -> Layout:
        """One row for each whole cell, and two for each slice, whose walls raise the degree."""
        functions = self.functions
        space = self.space
        number = functions.elements.polynomials.number
        is_whole = np.arange(len(number)) < space.mesh.count
        parts = []
        for chosen, rows in ((is_whole, 1), (~is_whole, 2)):
            counts = rows * self._count, self._count
            piece, x, weights = piece_rule(
                space.cuts, space.pieces, chosen & (number >= 0), *counts
            )
            shape = rows * len(piece), self._count**2
            parts.append((number[piece].repeat(rows), x.reshape(2, *shape), weights.reshape(shape)))
        elements, points, weights_of = zip(*parts, strict=True)
        element = np.concatenate(elements)
        weights = np.vstack(weights_of) * functions.is_used[element, None]
        return functions.layout(element, np.hstack(points), weights)

    def _numbers(self) -> Array:
        return self.functions.numbers

    def _cell_of_numbers(self) -> Array:
        return self.functions.elements.cell

    def sides(self, between: tuple[Hashable, Hashable] | None = None) -> list[PieceFaceBasis]:
        """Return the bases on the two sides of all faces between two pieces, edges and borders.

        Forms there also get ``w.n``, from the first side to the second; ``w.curvature``, which is
        positive where the first is convex; and ``w.penalty``, ``w.weights`` and ``w.betas``, as
        from `GCIFEInteriorFacetBasis`.

        Parameters
        ----------
        between
            A pair of regions, to have only their border, with the first region first. Either may
            be a void of this basis, and have the functions of another.
        """
        functions = self.functions
        is_inner = (functions.elements.pairs >= 0).all(axis=1)
        faces = functions.elements.faces[is_inner]
        pairs = functions.elements.pairs[is_inner]
        is_counted = functions.is_used[pairs].all(axis=1)
        if between is not None:
            if not isinstance(between, tuple | list) or len(between) != 2:
                raise ValueError(f"between must be a pair of regions, not {between!r}.")
            first, second = map(self.space.zones.of, between)
            faces, pairs = _with_second(faces, pairs, second)
            is_kept = first[faces.zone[:, 0]]
            if not is_kept.any():
                raise ValueError(f"The regions {show_names(between)} have no border in the mesh.")
            faces = faces[is_kept]
            pairs = pairs[is_kept]
            is_counted = np.ones(len(faces), dtype=bool)
        shared = PieceFaces(functions, faces, pairs, is_counted, self._count)
        return [PieceFaceBasis(shared, side) for side in (0, 1)]

    def boundary(self, name: Any = None) -> PieceFaceBasis:
        """Return the basis on a wall or on the edge of a void, or on a list of those, by `name`.

        By default it is on all walls. Forms get what `sides` gives, with ``w.n`` pointing out.
        """
        functions = self.functions
        elements = functions.elements
        named = functions.named
        zones = self.space.zones
        is_beyond = np.zeros(len(zones.void), dtype=bool)
        edges = [named.cells.outer_edges] if name is None else []
        for entry in () if name is None else name if isinstance(name, list) else [name]:
            if entry in named.names:
                edges.append(named.edges(entry))
            else:
                is_beyond |= self._void_called(entry)
        on_wall = np.isin(elements.faces.edge[:, 0], np.concatenate([np.zeros(0, int), *edges]))
        is_inner = (elements.pairs >= 0).all(axis=1)
        faces, pairs = _with_second(elements.faces[is_inner], elements.pairs[is_inner], is_beyond)
        faces = Faces.joined([elements.faces[on_wall], faces])
        element = np.append(elements.pairs[on_wall, 0], pairs[:, 0])
        is_counted = functions.is_used[element]
        return PieceFaceBasis(
            PieceFaces(functions, faces, element[:, None], is_counted, self._count), 0
        )

    def _void_called(self, name: Hashable) -> Array:
        zones = self.space.zones
        regions = zones.names or range(zones.count)
        if name not in regions:
            raise ValueError(
                f"There is no boundary or region {name!r}. The boundaries are "
                f"{show_names(self.functions.named.names)}, and the regions {show_names(regions)}."
            )
        if not zones.void[zones.of(name)].all():
            raise ValueError(
                f"The region {name!r} is no void. For its border, use sides(between=(a, b))."
            )
        return zones.of(name)

    def project(self, interp: Any, dtype: Any = None) -> Array:
        """Return the coefficients of the L2 projection.

        Parameters
        ----------
        interp
            A number, a function of ``x``, a `Piecewise` or a dict of those, a result, or values at
            this basis's quadrature points. For vectors, a function returns both parts.
        dtype
            The result's type. By default it is complex if the data are.
        """
        functions = self.functions
        layout = self._layout
        if self._count <= functions.degree:
            raise ValueError(f"Projecting needs intorder={2 * functions.degree} or more.")
        shape = (self._components, *layout.weights.shape)
        if isinstance(interp, np.ndarray) and interp.ndim > 1:
            self._origin.refuse(interp)
            values = np.asarray(interp)
            if values.shape != shape[self._components == 1 :] or not np.isfinite(values).all():
                raise ValueError(
                    f"Values to project must be finite, and have the shape "
                    f"{shape[self._components == 1 :]}; these have {values.shape}."
                )
        else:
            values = self._sampled(
                continued(interp), "The function to project", layout.zone, layout.x
            )
        table = layout.parts[0].rows.value_table()[..., : functions.n]
        tests = table.swapaxes(1, 2) * layout.weights[:, None]
        columns = np.broadcast_to(values, shape).transpose(1, 2, 0)
        count = len(functions.elements)
        mass = add_at(self._element, tests @ table, count) + _REGULAR * np.eye(functions.n)
        moments = add_at(self._element, tests @ columns, count)
        x = np.linalg.solve(mass, moments)[functions.is_used].swapaxes(1, 2).ravel()
        return x.astype(dtype or x.dtype, casting="same_kind", copy=False)


def _with_second(faces: Faces, pairs: Array, zones: Array) -> tuple[Faces, Array]:
    """Return the `faces` on the border of the mask `zones`, with that second; and their `pairs`."""
    is_in = zones[faces.zone]
    is_kept = is_in.any(axis=1) & (faces.zone[:, 0] != faces.zone[:, 1])
    is_turned = ~is_in[is_kept, 1]
    pairs = np.where(is_turned[:, None], pairs[is_kept, ::-1], pairs[is_kept])
    return faces[is_kept].flipped(is_turned), pairs
