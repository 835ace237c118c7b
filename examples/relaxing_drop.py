"""A drop with three lobes relaxes under surface tension, on a mesh that never moves.

By linear theory, n lobes on a drop of radius R decay at the rate n tension / (2 R sum(viscosity)).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

from skfem_gcife import ParametricCurve, rectangle, solve_stokes

ANGLES = np.linspace(0, 2 * np.pi, 25, endpoint=False)
WALLS = dict.fromkeys(("left", "right", "top", "bottom"), (0, 0))


def outline(radii):
    """Return the trigonometric curve that has these radii at the ANGLES."""
    terms = np.fft.fft(radii) / len(radii)
    orders = np.fft.fftfreq(len(radii), 1 / len(radii))

    def point(t):
        radius = (np.exp(1j * np.multiply.outer(t, orders)) @ terms).real
        return radius * np.array([np.cos(t), np.sin(t)])

    return ParametricCurve(point, (0, 2 * np.pi))


def growth(time, radii):
    drop = outline(radii)
    flow = solve_stokes(rectangle((-12, 12), (-12, 12)), drop, (2, 1), velocity=WALLS, tension=1)
    normal = drop.normal(ANGLES)
    radial = normal[0] * np.cos(ANGLES) + normal[1] * np.sin(ANGLES)
    return (flow(drop(ANGLES)) * normal).sum(axis=0) / radial


def main(height: float = 0.2, end: int = 6, folder: Path = Path("results")) -> tuple[float, float]:
    start = 1 + height * np.cos(3 * ANGLES)
    times = np.arange(end + 1.0)
    radii = solve_ivp(growth, (0, end), start, "RK23", times, first_step=0.5, max_step=0.5).y
    lobes = np.cos(3 * ANGLES) @ radii
    areas = np.pi * (radii**2).mean(axis=0)
    rate = np.log(lobes[-2] / lobes[-1])
    theory = 3 / (2 * np.sqrt(areas[0] / np.pi) * (2 + 1))
    print(f"The rate is {rate:.4f}, for {theory:.4f}. The area varies by {np.ptp(areas):.0e}.")

    figure, axes = plt.subplots(figsize=(5.5, 4), subplot_kw={"aspect": "equal"})
    for time, row, colour in zip(times, radii.T, plt.cm.viridis(times / end), strict=True):
        axes.plot(*outline(row)(np.linspace(0, 2 * np.pi, 300)), c=colour, label=f"t = {time:g}")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "relaxing_drop.png", bbox_inches="tight")
    return rate / theory, np.ptp(areas) / areas[0]


if __name__ == "__main__":
    main()
