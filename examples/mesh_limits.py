"""The three ways in which a mesh can be too coarse, and the meshes that the errors suggest."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, Ellipse, GCIFEBasis, MeshTooCoarseError

CASES = {
    "a tight bend": [Ellipse((0.05, 0.1), (0.75, 0.35))],
    "two stretches in a cell": [Circle((-1.1, 0.2), 1.2), Circle((1.6, 0.2), 1.3)],
    "a curve inside a cell": [Circle((0.25, 0.25), 0.2)],
}


def square(size: float) -> skfem.MeshQuad:
    return skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, int(np.ceil(2 / size)) + 1)] * 2)


def main(folder: Path = Path("results")) -> list[float]:
    figure, axes = plt.subplots(2, 3, figsize=(9, 6.3), layout="constrained")
    sizes, coarse = [], square(0.5)
    for (title, curves), (top, bottom) in zip(CASES.items(), axes.T, strict=True):
        element = ElementQuadGCIFE(2, curves, beta=(10, 1))
        try:
            GCIFEBasis(coarse, element)
        except MeshTooCoarseError as error:
            sizes.append(error.suggested_size)
            top.fill(*coarse.p[:, coarse.t[:, error.cells]], color="mistyrose")
        coarse.draw(ax=top, color="0.45")
        for curve in curves:
            top.plot(*curve(np.linspace(*curve.domain, 200)), "k")
        GCIFEBasis(square(sizes[-1]), element).draw(ax=bottom)
        for ax, text in ((top, f"refused: {title}"), (bottom, f"suggested size {sizes[-1]}")):
            ax.set(title=text, xlim=(-1.01, 1.01), ylim=(-1.01, 1.01), aspect="equal")
            ax.set_axis_off()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "mesh_limits.png")
    return sizes


if __name__ == "__main__":
    main()
