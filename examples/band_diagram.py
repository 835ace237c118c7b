"""The bands of a photonic crystal: a square lattice of rods, with the electric field along them."""

from pathlib import Path

import numpy as np

from skfem_gcife import Circle, rectangle, solve_modes


def main(steps: int = 8, count: int = 5, folder: Path = Path("results")) -> tuple[float, float]:
    corners = np.pi * np.array([[0, 1, 1, 0], [0, 0, 1, 0]])  # Gamma, X, M and Gamma again
    path = [np.interp(np.arange(3 * steps + 1) / steps, range(4), own) for own in corners]
    cell, rod, permittivity = rectangle((-0.5, 0.5), (-0.5, 0.5)), Circle((0, 0), 0.2), (12, 1)
    bands = solve_modes(cell, rod, (1, 1), permittivity, count=count, wavevector=path, tol=1e-2)
    frequencies = np.sqrt(bands.values) / (2 * np.pi)
    gap = frequencies[:, 0].max(), frequencies[:, 1].min()
    print(f"No light passes between the frequencies {gap[0]:.4f} and {gap[1]:.4f}.")

    axes = bands.plot(figsize=(5, 4))
    axes.axhspan(*gap, color="gold", alpha=0.4)
    axes.set_xticks(axes.get_xticks(), ["Γ", "X", "M", "Γ"])
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "band_diagram.png")
    return gap


if __name__ == "__main__":
    main()
