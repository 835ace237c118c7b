"""Sample functions on patches that follow the interface, for files and pictures."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, batches
from ..base.memory import require_memory
from ..cutting.quadrature import SliceGrid
from ..cutting.slices import conforming, measure
from ..local.square import SQUARE
from ..output import files, pictures
from ..output.patches import Patches
from .fields import Field
from .rows import CutRows, PlainRows, Rows
from .space import Space

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes

# A slice with under this share of its cell is too thin to see, and round-off has moved its corners.
_INVISIBLE = 1e-11
# A picture is sampled on about this many points a side.
_PICTURE_POINTS = 200


def _slices(space: Space, chosen: Array, nodes: Array) -> list[Rows]:
    """Return rows on the grid of `nodes` in the visible slices of `chosen` cut and core cells."""
    cuts, area, drawn = space.cuts, space.mesh.area, ~space.zones.void
    slices = conforming(cuts.slices[chosen[cuts.slices.cell]])
    (size,), _ = measure(space.mesh, cuts.interface, slices, 2)
    visible = size > _INVISIBLE * area[slices.cell]
    slices = slices[visible & drawn[cuts.zone(slices.cell, slices.side)]]
    cut = CutRows(space, SliceGrid(cuts, slices, nodes).at(nodes)[0])
    parts: list[Rows] = [cut[part] for part in batches(len(slices), len(nodes) ** 2)]

    own, zone = cuts.core.slices, cuts.core_zone
    visible = cuts.core.areas(own, 1) > _INVISIBLE * area[own.cell]
    visible &= chosen[own.cell] & drawn[zone]
    own, zone = own[visible], zone[visible]
    for part in batches(len(own), len(nodes) ** 2):
        x = cuts.core.grid(own[part], nodes, nodes)[0]
        parts.append(PlainRows.at(space, own.cell[part], x, zone[part]))
    return parts


def patches(
    space: Space,
    chosen: Array | None,
    fields: dict[str, Field],
    order: int,
    cut_order: int,
    gradients: bool = False,
) -> Patches:
    """Sample `fields` on lattices of `order` steps on uncut cells, and `cut_order` on slices.

    Voids are left out.
    """
    chosen = np.ones(space.mesh.count, dtype=bool) if chosen is None else chosen
    cuts, zones = space.cuts, space.zones
    cells = cuts.uncut(chosen & ~zones.void[cuts.cell_zone])
    slices = 2 * chosen[cuts.slices.cell].sum() + chosen[cuts.core.slices.cell].sum()
    count = len(cells) * (order + 1) ** 2 + slices * (cut_order + 1) ** 2
    size = count * (200 + 100 * len(fields))
    require_memory(size, "Sampling the fields", "Select some cells with with_elements.")
    lattice = space.cell.lattice(order)
    parts = [
        PlainRows.uncut(space, cells, lattice.X),
        *_slices(space, chosen, np.linspace(0, 1, cut_order + 1)),
    ]
    zone = np.concatenate([rows.zone for rows in parts])
    if not len(zone):
        raise ValueError("There is nothing to draw or save: the basis has no cell outside a void.")

    data: dict[str, Array] = {}
    for name, field in fields.items():
        sampled = {name: np.concatenate([rows.values(field).ravel() for rows in parts])}
        if gradients:
            slopes = [rows.gradients(field).reshape(2, -1) for rows in parts]
            sampled[f"{name}_gradient"] = np.hstack(slopes).T
        data = files.merged(data, sampled)
    each = [space.labels(rows.cells, rows.zone, rows.x) for rows in parts]
    labels = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    points = np.hstack([rows.x.reshape(2, -1) for rows in parts])
    blocks = [(len(cells), lattice), (len(zone) - len(cells), SQUARE.lattice(cut_order))]
    return Patches(blocks, points, data, labels, tuple(map(str, zones.names or ())))


def to_meshio(
    space: Space, chosen: Array | None, fields: dict[str, Field], gradients: bool, curved: bool
) -> "meshio.Mesh":
    """Return the mesh that `GCIFEBasis.to_meshio` describes."""
    if not isinstance(gradients, bool) or not isinstance(curved, bool):
        raise ValueError("gradients and curved are flags, True or False, and cannot name a field.")
    # On a slice neither the map nor the function is a polynomial of the element's degree.
    cut_order = min(2 * space.degree + 4, 12) if curved else 2 * space.degree
    return files.to_meshio(
        patches(space, chosen, fields, space.degree, cut_order, gradients), curved
    )


def curve_lines(space: Space, chosen: Array | None = None) -> Array:
    """Return points along each arc in the `chosen` cells: ``(2, arcs, points)``."""
    arcs = space.cuts.arcs
    if chosen is not None:
        arcs = arcs[np.append(chosen, False)[arcs.cells].any(axis=1)]
    xi = arcs.ends[:, :1] + np.diff(arcs.ends) * np.linspace(0, 1, 17)
    return space.cuts.interface[arcs.curve].jet(xi, 0)[0] + space.mesh.origin[:, None, None]


def plot(
    space: Space,
    chosen: Array | None,
    field: Field,
    nrefs: int | None = None,
    Nrefs: int | None = None,
    **options: Any,
) -> "Axes":
    """Draw `field` as `GCIFEBasis.plot` describes."""
    if np.iscomplexobj(field.coefficients):
        raise ValueError("A complex field cannot be drawn. Plot its real or its imaginary part.")
    # On a graded mesh the largest cells decide, as far as the number of points allows.
    area = space.mesh.area if chosen is None else space.mesh.area[chosen]
    needed = _PICTURE_POINTS * np.sqrt(area.max(initial=0) / (area.sum() or 1))
    order = int(np.clip(min(needed, 3 * _PICTURE_POINTS / np.sqrt(len(area) or 1)), 1, 16))
    nrefs = nrefs if Nrefs is None else Nrefs  # scikit-fem's older spelling
    order = order if nrefs is None else 2 ** checks.whole(nrefs, "nrefs", 0, 8)
    sampled = patches(space, chosen, {"u": field}, order, order)
    return pictures.plot_field(sampled, sampled.data["u"], curve_lines(space, chosen), **options)
