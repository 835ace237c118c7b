"""Pictures, through matplotlib, which is imported only when one is drawn."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array
from .patches import Patches

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Beyond this many materials the colours repeat, and a legend would mislead.
_LONGEST_LEGEND = 20


def _axes(ax: Any, figsize: Any) -> Any:
    if find_spec("matplotlib") is None:
        raise ModuleNotFoundError(
            "Plotting needs matplotlib. Install it with: pip install matplotlib", name="matplotlib"
        )
    import matplotlib.pyplot as plt

    if ax is None:
        ax = plt.subplots(figsize=figsize, layout="compressed")[1]
    ax.set_aspect("equal")
    ax.show = plt.show  # as on the axes that scikit-fem returns
    return ax


def _draw_curves(ax: "Axes", curves: Array, *strokes: tuple[str, float]) -> None:
    gaps = np.full((2, curves.shape[1], 1), np.nan)
    x, y = np.concatenate([curves, gaps], axis=2).reshape(2, -1)
    for color, width in strokes:
        ax.plot(x, y, color=color, linewidth=width)


def plot_field(
    patches: Patches,
    values: Array,
    curves: Array,
    ax: "Axes | None" = None,
    colorbar: bool | str | dict[str, Any] = True,
    levels: Any = None,
    figsize: Any = None,
    **options: Any,
) -> "Axes":
    """Colour `patches` by `values` at their points, and draw `curves`, ``(2, arcs, points)``."""
    axes = _axes(ax, figsize)
    triangles = patches.cells_of(3)
    options = {"shading": "gouraud", "rasterized": True, **options}
    image = axes.tripcolor(*patches.points, triangles, values, **options)
    if levels is not None:
        style = {"colors": "black", "linewidths": 0.5, "linestyles": "solid", "alpha": 0.6}
        axes.tricontour(*patches.points, triangles, values, levels=levels, **style)
    if colorbar:
        label = {"label": colorbar} if isinstance(colorbar, str) else {}
        axes.figure.colorbar(image, ax=axes, **(colorbar if isinstance(colorbar, dict) else label))
    axes.margins(0)
    _draw_curves(axes, curves, ("0.2", 2.0), ("white", 1.0))  # visible on any colour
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
    _draw_curves(axes, curves, ("black", 1.3))
    return axes


def draw_materials(
    rings: dict[str, list[Array]], ax: "Axes | None" = None, figsize: Any = None, **options: Any
) -> "Axes":
    """Fill each named material's `rings`, each ``(n, 2)``; holes run the other way."""
    axes = _axes(ax, figsize)
    from matplotlib import colormaps
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    colours = colormaps["tab10" if len(rings) <= 10 else "tab20"]
    for k, (name, own) in enumerate(rings.items()):
        if own:
            path = Path.make_compound_path(*(Path(ring, closed=True) for ring in own))
            colour = "0.92" if k == len(rings) - 1 else colours(k % colours.N)
            style = {"facecolor": colour, "edgecolor": "black", "linewidth": 0.8, **options}
            axes.add_patch(PathPatch(path, label=name, **style))
    axes.margins(0.01)
    axes.autoscale_view()
    if len(rings) <= _LONGEST_LEGEND and options.get("fill", True):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes
