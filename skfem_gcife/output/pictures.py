"""Pictures, through matplotlib, which is imported only when one is drawn."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.arrays import Array, cross
from .patches import Patches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many materials the colours repeat, and a legend would mislead.
_LONGEST_LEGEND = 20
# A view whose sides differ by more than the first factor is stretched, until they do by the second.
_LONGEST = 12
_STRETCHED = 3
# Near a corner a gradient has no bound. So the colours end at the value that is exceeded on this
# share of the area, if the greatest is more than so many times that.
_RARE = 1e-3
_OUTLYING = 3
# A field is signed if it reaches this share of its size in both signs.
_SIGNED = 0.05
_DIVERGING = "RdBu_r"
# A flow under this share of the greatest gets no lines, which would only follow its errors.
_STILL = 1e-5
# A path of wavevectors has a corner where it turns by more than this angle.
_STRAIGHT = 1e-3


class Backdrop(NamedTuple):
    """A grid of points `x`, with the `values` to colour and those for `lines`; NaN for none."""

    x: Array
    values: Array
    lines: Array


def _axes(ax: Any, figsize: Any) -> Any:
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "Plotting needs matplotlib. Install it with: pip install matplotlib", name="matplotlib"
        )
    import matplotlib.pyplot as plt

    if ax is None:
        ax = plt.subplots(figsize=figsize, layout="compressed")[1]
    ax.show = plt.show  # as on the axes that scikit-fem returns
    return ax


def _draw_curves(ax: "Axes", curves: Array, *strokes: tuple[str, float]) -> None:
    gaps = np.full((2, curves.shape[1], 1), np.nan)
    x, y = np.concatenate([curves, gaps], axis=2).reshape(2, -1)
    for color, width in strokes:
        ax.plot(x, y, color=color, linewidth=width, solid_capstyle="round", snap=False)


def colour_range(
    patches: Patches, values: Array, in_view: Array, quantity: str | None
) -> dict[str, Any]:
    """Return the colour scale for `values` on `patches`, some of them `in_view`.

    That of a ``"gradient"`` or an ``"abs"`` starts at zero, and a signed one is centred there.
    """
    if quantity == "phase":
        return {"vmin": -np.pi, "vmax": np.pi}
    if np.isnan(in_view).all():
        return {}
    low = np.nanmin(in_view)
    high = np.nanmax(in_view)
    if quantity == "gradient" and in_view is values:
        triangles = patches.cells_of(3)
        a, b, c = np.moveaxis(patches.points[:, triangles], -1, 0)
        order = np.argsort(greatest := values[triangles].max(axis=1))
        area = np.cumsum(np.abs(cross(b - a, c - a))[order])
        usual = greatest[order][np.searchsorted(area, (1 - _RARE) * area[-1])]
        high = usual if high > _OUTLYING * usual > 0 else high
    if quantity in ("gradient", "abs"):
        return {"vmin": 0.0, "vmax": high}
    size = max(-low, high)
    if min(-low, high) > _SIGNED * size:
        return {"vmin": -size, "vmax": size, "cmap": _DIVERGING}
    return {"vmin": low, "vmax": high}


def plot_field(
    patches: Patches,
    values: Array,
    curves: Array,
    view: Array | None = None,
    flow: Array | None = None,
    backdrop: Backdrop | None = None,
    ax: "Axes | None" = None,
    colorbar: bool | str | dict[str, Any] = True,
    levels: Any = None,
    figsize: Any = None,
    aspect: Any = None,
    **options: Any,
) -> "Axes":
    """Colour `patches` by `values` at their points, and draw `curves`, ``(2, arcs, points)``.

    `flow` holds vectors on an even grid over the box `view`, whose lines are drawn too. Contours
    are those of the patches' data ``lines``, if any. The `backdrop` lies round the patches.
    """
    axes = _axes(ax, figsize)
    triangles = patches.cells_of(3)
    options = {"shading": "gouraud", "rasterized": True, **options}
    if options["shading"] == "flat":  # an average across a phase's jump would mean nothing
        image = axes.tripcolor(
            *patches.points, triangles, facecolors=values[triangles[:, 0]], **options
        )
    else:
        image = axes.tripcolor(*patches.points, triangles, values, **options)
    # The axes clip it anyway, and to measure it matplotlib would make a path of every triangle.
    image.set_in_layout(False)
    if backdrop is not None:
        colours = {"cmap": image.get_cmap(), "norm": image.norm, "zorder": image.zorder - 0.5}
        axes.pcolormesh(*backdrop.x, backdrop.values, rasterized=True, **colours)
    if levels is not None:
        style = {"colors": "black", "linewidths": 0.5, "linestyles": "solid", "alpha": 0.6}
        contoured = patches.data.get("lines", values)
        contours = axes.tricontour(*patches.points, triangles, contoured, levels=levels, **style)
        if backdrop is not None:
            axes.contour(*backdrop.x, backdrop.lines, levels=contours.levels, **style)
    if colorbar:
        bar: dict[str, Any] = {"label": colorbar} if isinstance(colorbar, str) else {}
        if view is None and values.max() > options.get("vmax", np.inf):
            bar["extend"] = "max"
        axes.figure.colorbar(image, ax=axes, **(colorbar if isinstance(colorbar, dict) else bar))
    axes.margins(0)
    _draw_curves(axes, curves, ("white", 1.2), ("black", 0.6))  # visible on any colour
    if view is not None:
        if flow is not None:
            _draw_flow(axes, view, flow, "0.25" if options.get("cmap") == _DIVERGING else "white")
        axes.set(xlim=view[0], ylim=view[1])
    width, height = np.ptp(patches.points if view is None else view, axis=1)
    axes.set_aspect(_readable_aspect(width / height) if aspect is None else aspect)
    return axes


def _readable_aspect(ratio: float) -> float:
    """Return the factor on heights that a view with this `ratio` of width to height needs."""
    if 1 / _LONGEST < ratio < _LONGEST:
        return 1.0
    return ratio / _STRETCHED if ratio > 1 else ratio * _STRETCHED


def _draw_flow(axes: "Axes", view: Array, flow: Array, colour: str) -> None:
    x, y = np.linspace(view[:, 0], view[:, 1], flow.shape[1]).T
    if (size := np.nanmax(np.abs(flow), initial=0)) > 0:
        u, v = np.ma.masked_invalid(np.where(np.hypot(*flow) > _STILL * size, flow / size, np.nan))
        style: dict[str, Any] = {"color": colour, "linewidth": 0.6, "arrowsize": 0.7}
        axes.streamplot(x, y, u, v, density=1.0, **style)


def plot_bands(
    path: Array, bands: Array, ax: "Axes | None" = None, figsize: Any = None, **options: Any
) -> "Axes":
    """Draw `bands`, ``(points, bands)``, along a `path` of wavevectors, and mark its corners."""
    axes = _axes(ax, figsize)
    steps = np.diff(path)
    lengths = np.hypot(*steps)
    along = np.append(0, np.cumsum(lengths))
    axes.plot(along, bands, **{"color": "tab:blue", "marker": ".", **options})
    directions = steps[:, lengths > 0] / lengths[lengths > 0]
    turns = np.flatnonzero(lengths > 0)[1:][np.hypot(*np.diff(directions)) > _STRAIGHT]
    corners = np.unique([0, *turns, len(along) - 1])
    axes.set_xticks(
        along[corners], [f"({x:.3g}, {y:.3g})" for x, y in path.T[corners].round(12) + 0]
    )
    axes.set(xlabel="wavevector", ylabel=r"$\sqrt{\lambda} / 2 \pi$", xmargin=0, ylim=(0, None))
    axes.grid(axis="x")
    return axes


def draw_mesh(
    corners: Array,
    cut_cells: Array,
    core_cells: Array,
    curves: Array,
    dots: list[Array],
    ax: "Axes | None" = None,
    figsize: Any = None,
    color: Any = "0.45",
    **options: Any,
) -> "Axes":
    """Draw cells ``(2, corners, cells)`` with cut and core ones shaded, `curves`, and `dots`."""
    axes = _axes(ax, figsize)
    from matplotlib.collections import PolyCollection

    fill = np.zeros((corners.shape[2], 4))
    fill[cut_cells] = 1.0, 0.85, 0.3, 0.35
    fill[core_cells] = 0.9, 0.2, 0.2, 0.5
    options = {"linewidth": 0.5, "edgecolor": color, "facecolor": fill, **options}
    axes.add_collection(PolyCollection(list(corners.T), **options))
    for points, shade in zip(dots, ("tab:blue", "tab:red"), strict=False):
        axes.plot(*points.reshape(2, -1), ".", color=shade, markersize=2)
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect(_readable_aspect(np.divide(*np.ptp(corners, axis=(1, 2)))))
    _draw_curves(axes, curves, ("black", 1.3))
    return axes


def draw_materials(
    rings: dict[str, list[Array]],
    labels: list[tuple[str, Array]],
    ax: "Axes | None" = None,
    figsize: Any = None,
    **options: Any,
) -> "Axes":
    """Fill each named material's `rings`, each ``(n, 2)``; holes run the other way.

    The `labels` are written at their points. If there are none, there is a legend.
    """
    axes = _axes(ax, figsize)
    from matplotlib import colormaps
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    # Labels need pale colours beneath them.
    colours = colormaps["Set3" if labels else "tab10" if len(rings) <= 10 else "tab20"]
    drawn = []
    for k, (name, of_material) in enumerate(rings.items()):
        if of_material:
            path = Path.make_compound_path(*(Path(ring, closed=True) for ring in of_material))
            colour = "0.92" if k == len(rings) - 1 else colours(k % colours.N)
            style = {"facecolor": colour, "edgecolor": "black", "linewidth": 0.8, **options}
            drawn.append(axes.add_patch(PathPatch(path, label=name, **style)))
    axes.margins(0.01)
    axes.autoscale_view()
    axes.set_aspect(_readable_aspect(axes.dataLim.width / axes.dataLim.height))
    for text, (x, y) in labels:
        axes.text(x, y, text, ha="center", va="center", fontsize="small", clip_on=True)
    if not labels and len(rings) <= _LONGEST_LEGEND and options.get("fill", True):
        _add_legend(axes, drawn)
    return axes


def _add_legend(axes: "Axes", patches: list[Any]) -> None:
    """List `patches` by their labels as plain text, and what else in `axes` has a label."""
    others = [artist for artist in axes.get_legend_handles_labels()[0] if artist not in patches]
    handles = [*others, *patches]
    # matplotlib would drop a name that starts with an underscore, and read dollars as a formula.
    legend = axes.legend(
        handles, ["name"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), parse_math=handle in others)
