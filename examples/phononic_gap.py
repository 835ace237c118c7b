"""Stiff, heavy rods in a soft solid let no elastic wave through, in a band of frequencies."""

from pathlib import Path

import numpy as np

from skfem_gcife import Circle, Elastic, rectangle, solve_vibrations


def main(steps: int = 6, folder: Path = Path("results")) -> tuple[float, float]:
    corners = np.pi * np.array([[0, 1, 1, 0], [0, 0, 1, 0]])
    path = [np.interp(np.arange(3 * steps + 1) / steps, range(4), row) for row in corners]
    cell, rod = rectangle((0, 1), (0, 1)), Circle((0.5, 0.5), 0.35)
    materials = Elastic(50, 0.3), Elastic(1, 0.3)
    bands = solve_vibrations(
        cell, rod, materials, (7, 1), plane="strain", count=5, wavevector=path, tol=1e-2
    )
    frequencies = np.sqrt(bands.values) / (2 * np.pi)
    gap = frequencies[:, 2].max(), frequencies[:, 3].min()
    print("No wave passes from {:.4f} to {:.4f}.".format(*gap))

    axes = bands.plot()
    axes.axhspan(*gap, alpha=0.2)
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "phononic_gap.png", bbox_inches="tight")
    return gap


if __name__ == "__main__":
    main()
