"""Heat flow through a polycrystal: 40 grains, each conducting best along its own direction.

The grains are Shapely polygons. The mesh starts as 8 x 8 squares that know nothing of them.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely

from skfem_gcife import Regions, rectangle, solve_adaptive


def turned(angle: float) -> np.ndarray:
    """Return a grain's conductivity: 4 along `angle`, and 1 across it."""
    along = np.array([np.cos(angle), np.sin(angle)])
    return np.eye(2) + 3 * np.outer(along, along)


def main(count: int = 40, folder: Path = Path("results")) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    seeds = shapely.multipoints(rng.uniform(0, 1, (count, 2)))
    cells = shapely.voronoi_polygons(seeds, extend_to=shapely.box(-1, -1, 2, 2)).geoms
    grains = Regions(list(enumerate(cells)), background=0)
    angles = rng.uniform(0, np.pi, count)
    beta = {name: turned(angle) for name, angle in enumerate(angles)}

    mesh = rectangle((0, 1), (0, 1))
    solution = solve_adaptive(mesh, grains, beta, dirichlet={"left": 0, "right": 1}, tol=1e-2)
    along_x = solution.flux("right")
    along_y = solve_adaptive(mesh, grains, beta, dirichlet={"bottom": 0, "top": 1}, tol=1e-2)
    print(solution)
    print(f"Conductivity {along_x:.4f} along x and {along_y.flux('top'):.4f} along y")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
    solution.basis.draw(ax=left)
    solution.plot(ax=right, levels=24, cmap="coolwarm")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "polycrystal.png")
    return along_x, along_y.flux("top")


if __name__ == "__main__":
    main()
