"""Pictures, through matplotlib, which is imported only when one is drawn."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array
from .patches import Patches

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    triangles = patches.quadrilaterals()[0][:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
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
    curves: Array,
    dots: list[Array],
    ax: "Axes | None" = None,
    figsize: Any = None,
    color: Any = "0.45",
    **options: Any,
) -> "Axes":
    """Draw cells ``(2, corners, cells)`` with the cut ones shaded, `curves`, and sets of `dots`."""
    axes = _axes(ax, figsize)
    from matplotlib.collections import PolyCollection

    fill = np.zeros((corners.shape[2], 4))
    fill[cut_cells] = 1.0, 0.85, 0.3, 0.35
    options = {"linewidth": 0.5, "edgecolor": color, "facecolor": fill, **options}
    axes.add_collection(PolyCollection(list(corners.T), **options))
    for points, shade in zip(dots, ("tab:blue", "tab:red"), strict=False):
        axes.plot(*points.reshape(2, -1), ".", color=shade, markersize=2)
    axes.margins(0.01)
    axes.autoscale_view()
    _draw_curves(axes, curves, ("black", 1.3))
    return axes
