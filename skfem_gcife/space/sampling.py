"""Sample functions on patches that follow the interface, for files and pictures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array, batches, groups
from ..base.memory import require_memory
from ..local.square import SQUARE
from ..output import files
from ..output.patches import Patches
from .fields import Field
from .rows import PlainRows, Quantity, Rows, stacked
from .space import Space
from .tiles import Tiles, tiles_of

if TYPE_CHECKING:
    import meshio


def patches(
    space: Space,
    chosen: Array | None,
    quantities: Mapping[str, Quantity],
    order: int | Array,
    cut_order: int | Array,
) -> Patches:
    """Sample `quantities` on lattices of `order` steps on uncut cells, and `cut_order` on slices.

    Either order may be given for each cell of the mesh. Voids are left out.
    """
    chosen = np.ones(space.mesh.count, dtype=bool) if chosen is None else chosen
    zones = space.zones
    uncut, *sliced = tiles_of(space, chosen, ~zones.void)
    on_cells = _by_order(uncut, order)
    on_slices = [alike for tiles in sliced for alike in _by_order(tiles, cut_order)]
    count = sum(len(tiles) * (steps + 1) ** 2 for tiles, steps in on_cells + on_slices)
    if not count:
        raise ValueError("There is nothing to draw or save: the basis has no cell outside a void.")
    size = count * (200 + 100 * len(quantities))
    require_memory(size, "Sampling the fields", "Select some cells with with_elements.")

    parts: list[Rows] = []
    blocks = []
    for tiles, steps in on_cells:
        lattice = space.cell.lattice(steps)
        parts.append(PlainRows.uncut(space, tiles.cells, lattice.X))
        blocks.append((len(tiles), lattice))
    for tiles, steps in on_slices:
        nodes = np.linspace(0, 1, steps + 1)
        parts += [tiles[part].rows(nodes, nodes) for part in batches(len(tiles), len(nodes) ** 2)]
        blocks.append((len(tiles), SQUARE.lattice(steps)))

    data: dict[str, Array] = {}
    for name, quantity in quantities.items():
        each_part = [
            part.reshape(*part.shape[:-2], -1) for part in map(quantity, parts) if part.size
        ]
        data[name] = np.hstack(each_part).T
    each = [space.labels(rows.cells, rows.zone, rows.x) for rows in parts]
    labels = {name: np.concatenate([part[name] for part in each]) for name in each[0]}
    points = np.hstack([rows.x.reshape(2, -1) for rows in parts])
    return Patches(blocks, points, data, labels, tuple(map(str, zones.names or ())))


def _by_order(tiles: Tiles, order: int | Array) -> list[tuple[Tiles, int]]:
    """Return groups of `tiles` whose cells have one `order`, each with that order."""
    orders = np.broadcast_to(order, tiles.space.mesh.count)[tiles.cells]
    return [(tiles[members], steps) for steps, members in groups(orders)]


def to_meshio(
    space: Space,
    chosen: Array | None,
    fields: dict[str, list[Field]],
    gradients: bool,
    curved: bool,
) -> "meshio.Mesh":
    """Return the mesh that `GCIFEBasis.to_meshio` describes."""
    if not isinstance(gradients, bool) or not isinstance(curved, bool):
        raise ValueError("gradients and curved are flags, True or False, and cannot name a field.")
    quantities: dict[str, Quantity] = {}
    for name, field in fields.items():
        of_field: dict[str, Quantity] = {name: stacked(field, "values")}
        if gradients:
            of_field[f"{name}_gradient"] = _by_rows(stacked(field, "gradients"))
        quantities = files.merged(quantities, of_field)
    return quantities_to_meshio(space, chosen, quantities, curved)


def _by_rows(quantity: Quantity) -> Quantity:
    """Return `quantity` with all entries of a tensor along one axis."""

    def flattened(rows: Rows) -> Array:
        values = quantity(rows)
        return values.reshape(np.prod(values.shape[:-2]), *values.shape[-2:])

    return flattened


def quantities_to_meshio(
    space: Space, chosen: Array | None, quantities: Mapping[str, Quantity], curved: bool
) -> "meshio.Mesh":
    """Return `to_meshio` for any `quantities`."""
    # On a slice neither the map nor the function is a polynomial of the element's degree.
    cut_order = min(2 * space.degree + 4, 12) if curved else 2 * space.degree
    return files.to_meshio(patches(space, chosen, quantities, space.degree, cut_order), curved)


def curve_lines(space: Space, chosen: Array | None = None) -> Array:
    """Return points along each arc in the `chosen` cells: ``(2, arcs, points)``."""
    arcs = space.cuts.arcs
    if chosen is not None:
        arcs = arcs[np.append(chosen, False)[arcs.cells].any(axis=1)]
    xi = arcs.ends[:, :1] + np.diff(arcs.ends) * np.linspace(0, 1, 17)
    return space.cuts.interface[arcs.curve].jet(xi, 0)[0] + space.mesh.origin[:, None, None]
