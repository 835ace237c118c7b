"""A thermal bridge in a roof: case 2 of ISO 10211, beside the standard's nine temperatures."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from shapely import box

from skfem_gcife import Regions, rectangle, solve_adaptive

# The points A to I, in mm, and their temperatures in the standard, which allows 0.1 K.
X, Y = [0, 500, 0, 15, 500, 0, 15, 0, 500], [47.5, 47.5, 41.5, 41.5, 41.5, 36.5, 36.5, 0, 0]
PUBLISHED = [7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3]


def main(folder: Path = Path("results")) -> tuple[float, np.ndarray]:
    profile = [box(0, 0, 0.5, 0.0015), box(0, 0, 0.0015, 0.0365), box(0, 0.035, 0.015, 0.0365)]
    shapes = {"concrete": box(0, 0.0415, 0.5, 0.0475), "wood": box(0, 0.0365, 0.015, 0.0415)}
    roof = Regions(shapes | {"aluminium": profile}, background="insulation")
    beta = {"concrete": 1.15, "wood": 0.12, "aluminium": 230, "insulation": 0.029}
    air = {"top": (1 / 0.06, 0), "bottom": (1 / 0.11, 20)}
    solution = solve_adaptive(
        rectangle((0, 0.5), (0, 0.0475)), roof, beta, dirichlet=None, robin=air
    )
    heat, temperatures = solution.flux("bottom"), solution(np.array([X, Y]) / 1000)
    print(f"Heat flow {heat:.3f} W/m; published 9.5")
    for name, found, published in zip("ABCDEFGHI", temperatures, PUBLISHED, strict=True):
        print(f"{name} {found:6.2f} C; published {published:4.1f}")

    figure, (whole, corner) = plt.subplots(
        2, figsize=(7, 4.2), height_ratios=(1, 3), layout="compressed"
    )
    solution.plot(ax=whole, colorbar=False, cmap="coolwarm")
    window = (0, 0.1), (0, 0.0475)
    solution.plot(ax=corner, window=window, flux_lines=True, colorbar="°C", cmap="coolwarm")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "thermal_bridge.png")
    return heat, temperatures


if __name__ == "__main__":
    main()
