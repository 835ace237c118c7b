"""The conductivity of a plate with coins in it, from a photograph.

The photograph is scikit-image's ``coins``: Greek coins from Pompeii, in the Brooklyn Museum's
collection. Its contours become splines, and the mesh starts as 8 x 8 cells.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from scipy.ndimage import binary_fill_holes
from skimage import data, feature, filters, measure

from skfem_gcife import Regions, SplineCurve, rectangle, solve_adaptive


def outlines() -> list[SplineCurve]:
    filled = binary_fill_holes(feature.canny(data.coins(), 3, 10, 80))
    contours = measure.find_contours(filters.gaussian(filled[::-1], 1.5), 0.5)
    return [SplineCurve(c[:, ::-1].T, tolerance=0.5) for c in contours if len(c) > 50]


def main(tol: float = 1e-3, folder: Path = Path("results")) -> tuple[float, float]:
    coins, (height, width) = Regions({"coin": outlines()}, "plate"), data.coins().shape
    mesh = rectangle((0, width), (0, height))
    plates = {"left": 0, "right": 1}
    solution = solve_adaptive(mesh, coins, {"coin": 10, "plate": 1}, dirichlet=plates, tol=tol)
    conductivity = solution.flux("right") * width / height
    print(f"Conductivity {conductivity:.6f}, right to about {solution.estimate() ** 2:.0e}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    solution.basis.draw(ax=left)
    solution.plot(ax=right, levels=30, cmap="coolwarm")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "coins.png")
    return conductivity, coins.areas()["coin"] / (width * height)


if __name__ == "__main__":
    main()
