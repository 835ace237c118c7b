"""A composite cools: rho u_t = div(beta grad u), with u = 1 at first and 0 on the left edge.

Three inclusions conduct poorly and hold much heat, so they stay warm.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfem_gcife import Circle, Regions, rectangle, solve_heat


def main(tol: float = 1e-3, folder: Path = Path("results")) -> np.ndarray:
    discs = [Circle(centre, 0.15) for centre in ((0.28, 0.3), (0.42, 0.74), (0.75, 0.38))]
    mesh, regions = rectangle((0, 1), (0, 1)), Regions({"wax": discs}, "metal")
    beta, rho = {"wax": 0.1, "metal": 1}, {"wax": 4, "metal": 1}
    times, cold = [0.05, 0.3, 1.0], {"left": 0}
    series = solve_heat(mesh, regions, beta, rho, times, initial=1, dirichlet=cold, tol=tol)
    wax = 3 * np.pi * 0.15**2
    heat = np.array([4 * wax * u.mean("wax") + (1 - wax) * u.mean("metal") for u in series])
    print("Heat left:", *(f"{h:.4f} at t = {t};" for h, t in zip(heat, times, strict=True)))

    figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    for ax, t, u in zip(axes, times, series, strict=True):
        u.plot(ax=ax, vmin=0, vmax=1, cmap="inferno", colorbar=t == 1).set_title(f"t = {t}")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "cooling_composite.png")
    series.save(folder / "cooling.pvd")
    return heat


if __name__ == "__main__":
    main()
