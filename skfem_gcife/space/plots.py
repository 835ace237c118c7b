"""Pictures of a field: its value, its parts or its gradient, and its lines of flow."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from scipy.ndimage import binary_dilation

from ..base import checks
from ..base.arrays import Array
from ..output import pictures
from .fields import Field
from .points import sampled, scattered
from .rows import Quantity, Rows
from .sampling import curve_lines, patches
from .space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A picture is sampled on about this many points a side.
_PICTURE_POINTS = 200
# matplotlib takes seconds to draw more points than this. A cell's polynomial needs no more steps.
_MOST_POINTS = 360_000
_MOST_STEPS = 16

_PARTS: dict[str, Callable[[Array], Array]] = {
    "real": np.real,
    "imag": np.imag,
    "abs": np.abs,
    "phase": np.angle,
}


class Outer(Protocol):
    """A field at the points that it `holds`, which lie beyond the mesh."""

    def holds(self, x: Array) -> Array: ...
    def values(self, x: Array) -> Array: ...
    def gradients(self, x: Array) -> Array: ...


class Surroundings(NamedTuple):
    """At the points beyond the mesh that it `holds`, what is `drawn` in colours and as lines."""

    holds: Callable[[Array], Array]
    drawn: Callable[[Array], tuple[Array, Array]]


def plot(
    space: Space,
    chosen: Array | None,
    fields: list[Field],
    flow: Quantity | None = None,
    quantity: str | None = None,
    outer: Outer | None = None,
    **options: Any,
) -> "Axes":
    """Draw one field, or a vector of `fields`, as `GCIFEBasis.plot` describes.

    The vectors `flow` get lines. A window that reaches beyond the mesh shows any `outer` field.
    """
    checks.choice(quantity, "quantity", (None, "gradient", *_PARTS))
    if quantity is None and np.iscomplexobj(fields[0].coefficients):
        raise ValueError(
            'A complex field cannot be drawn. Choose quantity="real", "imag", "abs" or "phase".'
        )

    def shown(rows: Rows) -> Array:
        if quantity == "gradient":
            return np.linalg.norm(np.vstack([rows.gradients(field) for field in fields]), axis=0)
        parts = [_PARTS[quantity or "real"](rows.values(field)) for field in fields]
        return parts[0] if len(parts) == 1 else np.linalg.norm(parts, axis=0)

    def beyond(x: Array) -> tuple[Array, Array]:
        assert outer is not None
        if quantity == "gradient":
            values = np.linalg.norm(outer.gradients(x), axis=0)
        else:
            values = _PARTS[quantity or "real"](outer.values(x))
        return values, values

    if quantity == "phase":
        options = {"cmap": "twilight", "shading": "flat", **options}
    kind = "abs" if len(fields) > 1 and quantity != "gradient" else quantity
    around = None if outer is None else Surroundings(outer.holds, beyond)
    return plot_quantity(space, chosen, shown, kind, flow, around=around, **options)


def plot_quantity(
    space: Space,
    chosen: Array | None,
    shown: Quantity,
    kind: str | None,
    flow: Quantity | None = None,
    moved_by: Quantity | None = None,
    lines: Quantity | None = None,
    around: Surroundings | None = None,
    window: Any = None,
    nrefs: int | None = None,
    Nrefs: int | None = None,
    **options: Any,
) -> "Axes":
    """Draw `shown` in the colours that suit its `kind`, with each point `moved_by` a vector.

    Contours are those of `lines`, or else of what is shown.
    """
    view = space.mesh.bounds + space.mesh.origin[:, None]
    if window is not None:
        view = checks.box(window, "window")
        chosen = _in_view(space, chosen, view)
    nrefs = nrefs if Nrefs is None else Nrefs  # scikit-fem's older spelling
    if nrefs is None:
        order = _orders(space, chosen, None if window is None else view)
    else:
        order = np.full(space.mesh.count, 2 ** checks.whole(nrefs, "nrefs", 0, 8))
    quantities = {"shown": shown} | ({"move": moved_by} if moved_by else {})
    quantities |= {"lines": lines} if lines else {}
    drawn = patches(space, chosen, quantities, order, order)
    curves = curve_lines(space, chosen)
    values = drawn.data["shown"]
    if not options.keys() & {"vmin", "vmax", "norm"}:
        in_view = values if window is None else _on_grid(space, view, shown, 1)
        options = pictures.colour_range(drawn, values, in_view, kind) | options
    if moved_by:
        drawn = replace(drawn, points=drawn.points + drawn.data["move"].T)
        curves = curves + sampled(space, moved_by, (2,), curves, None, False)
    vectors = None if flow is None else _flow_on_grid(space, view, flow)
    backdrop = None if around is None or window is None else _backdrop(view, around)
    limits = None if window is None and flow is None else view
    return pictures.plot_field(drawn, values, curves, limits, vectors, backdrop, **options)


def _backdrop(view: Array, around: Surroundings) -> pictures.Backdrop | None:
    """Return what lies `around` the mesh on an even grid over `view`, if any of it is in view."""
    x = np.array(np.meshgrid(*np.linspace(view[:, 0], view[:, 1], 2 * _PICTURE_POINTS).T))
    is_beyond = around.holds(x)
    if not is_beyond.any():
        return None
    # The grid reaches a step into the mesh, so that no seam shows.
    is_drawn = binary_dilation(is_beyond, np.ones((3, 3)))
    values = np.full((2, *is_drawn.shape), np.nan)
    values[:, is_drawn] = around.drawn(x[:, is_drawn])
    return pictures.Backdrop(x, *values)


def _orders(space: Space, chosen: Array | None, window: Array | None) -> Array:
    """Return the steps along each cell, by its share of the picture's width or height."""
    corners = space.mesh.corners
    drawn = corners if chosen is None else corners[..., chosen]
    if not drawn.size:
        return np.ones(space.mesh.count, dtype=int)
    picture = np.ptp(drawn, axis=(1, 2)) if window is None else np.ptp(window, axis=1)
    share = (np.ptp(corners, axis=1) / picture[:, None]).max(axis=0)
    affordable = int(np.sqrt(_MOST_POINTS / drawn.shape[2]))
    steps = np.minimum(np.round(_PICTURE_POINTS * share), affordable)
    return np.clip(steps, 1, _MOST_STEPS).astype(int)


def _in_view(space: Space, chosen: Array | None, view: Array) -> Array:
    """Return the mask of the `chosen` cells whose boxes meet `view`."""
    corners = space.mesh.corners + space.mesh.origin[:, None, None]
    meets = ((corners.max(axis=1) > view[:, :1]) & (corners.min(axis=1) < view[:, 1:])).all(axis=0)
    if not meets.any():
        raise ValueError(f"The window {view.tolist()} lies outside the mesh.")
    return meets if chosen is None else meets & chosen


def _flow_on_grid(space: Space, view: Array, flow: Quantity) -> Array:
    """Return `_on_grid` of `flow`, with NaN along voids, so that even the thinnest stops a line."""
    vectors = _on_grid(space, view, flow, 2)
    cuts = space.cuts
    arcs = cuts.arcs[space.zones.void[cuts.side_zone[cuts.arcs.curve]].any(axis=1)]
    xi = arcs.ends[:, :1] + np.diff(arcs.ends) * np.linspace(0, 1, _PICTURE_POINTS)
    x = cuts.interface.points(arcs.curve, xi).reshape(2, -1) + space.mesh.origin[:, None]
    place = np.round((x - view[:, :1]) / np.diff(view) * (_PICTURE_POINTS - 1))
    column, row = place[:, ((place >= 0) & (place < _PICTURE_POINTS)).all(axis=0)].astype(int)
    vectors[:, row, column] = np.nan
    return vectors


def _on_grid(space: Space, view: Array, function: Quantity, size: int) -> Array:
    """Return the `size` components of `function` on an even grid over `view`, with y first.

    They are NaN outside the mesh and in voids.
    """
    x = np.array(np.meshgrid(*np.linspace(view[:, 0], view[:, 1], _PICTURE_POINTS).T))
    points = x.reshape(2, -1)
    cells = space.cuts.finder.locate(points - space.mesh.origin[:, None], space.cuts.tol)
    inside = np.flatnonzero(cells >= 0)
    values = np.full((size, len(cells)), np.nan)
    for place, rows in scattered(space, points[:, inside]):
        drawn = ~space.zones.void[rows.zone]
        values[:, inside[place[drawn]]] = function(rows).real[..., drawn, 0]
    return values.reshape(size, *x.shape[1:])
