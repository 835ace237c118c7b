"""Sample functions on patches that follow the interface, for files and pictures."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, batches
from ..base.memory import require_memory
from ..cutting.pieces import conforming, measure
from ..cutting.quadrature import PieceGrid
from ..local.quadrilateral import grid
from ..output import files, pictures
from ..output.patches import Patches
from .rows import CutRows, Field, Rows, UncutRows
from .space import Space

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes


def patches(
    space: Space,
    chosen: Array | None,
    fields: dict[str, Field],
    order: int,
    cut_order: int,
    gradients: bool = False,
) -> Patches:
    """Sample `fields` on even grids, of `order` steps on uncut cells, `cut_order` on pieces."""
    cuts, cells = space.cuts, space.cuts.uncut(chosen)
    pieces = conforming(cuts.pieces if chosen is None else cuts.pieces[chosen[cuts.pieces.cell]])
    # Pieces too thin to see have corners that round-off has moved.
    (area,), _ = measure(space.mesh, cuts.interface, pieces, 2)
    pieces = pieces[area > 1e-11 * space.mesh.area[pieces.cell]]
    count = len(cells) * (order + 1) ** 2 + len(pieces) * (cut_order + 1) ** 2
    size = count * (200 + 100 * len(fields))
    require_memory(size, "Sampling the fields", "Select some cells with with_elements.")
    nodes = np.linspace(0, 1, cut_order + 1)
    uncut = UncutRows(space, cells, grid(np.linspace(0, 1, order + 1)))
    cut = CutRows(space, PieceGrid(cuts, pieces, nodes).at(nodes)[0])
    parts: list[Rows] = [uncut, *(cut[part] for part in batches(len(pieces), len(nodes) ** 2))]

    data: dict[str, Array] = {}
    for name, field in fields.items():
        sampled = {name: np.concatenate([rows.values(field).ravel() for rows in parts])}
        if gradients:
            slopes = [rows.gradients(field).reshape(2, -1) for rows in parts]
            sampled[f"{name}_gradient"] = np.hstack(slopes).T
        data = files.merged(data, sampled)
    zone = np.concatenate([rows.zone for rows in parts])
    labels = {
        "side": space.sign(zone),
        "region": cuts.region[zone],
        "beta": np.concatenate([_mean(space.beta(rows.zone, rows.x)) for rows in parts]),
        "cell": np.concatenate([rows.cells for rows in parts]),
    }
    points = np.hstack([rows.x.reshape(2, -1) for rows in parts])
    return Patches([(len(cells), order), (len(pieces), cut_order)], points, data, labels)


def _mean(values: Array) -> Array:
    """Return each row's mean, exactly if the row is constant."""
    return values[:, 0] + (values - values[:, :1]).mean(axis=1)


def to_meshio(
    space: Space, chosen: Array | None, fields: dict[str, Field], gradients: bool, curved: bool
) -> "meshio.Mesh":
    """Return the mesh that `GCIFEBasis.to_meshio` describes."""
    if not isinstance(gradients, bool) or not isinstance(curved, bool):
        raise ValueError("gradients and curved are flags, True or False, and cannot name a field.")
    # On a piece neither the map nor the function is a polynomial of the element's degree.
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
    space: Space, chosen: Array | None, field: Field, nrefs: int | None = None, **options: Any
) -> "Axes":
    """Draw `field` as `GCIFEBasis.plot` describes."""
    if np.iscomplexobj(field.coefficients):
        raise ValueError("A complex field cannot be drawn. Plot its real or its imaginary part.")
    cells = space.mesh.count if chosen is None else max(1, chosen.sum())
    order = int(np.clip(200 / np.sqrt(cells), 1, 16))
    order = order if nrefs is None else 2 ** checks.whole(nrefs, "nrefs", 0, 8)
    sampled = patches(space, chosen, {"u": field}, order, order)
    return pictures.plot_field(sampled, sampled.data["u"], curve_lines(space, chosen), **options)
