"""The capacitance matrix of two coupled microstrips on a board, in a shielding box."""

from pathlib import Path

import numpy as np
from scipy.constants import epsilon_0
from shapely import box

from skfem_gcife import Regions, conductance_matrix, rectangle


def main(board: float = 4.4, folder: Path = Path("results")) -> np.ndarray:
    # Lengths are in mm; a capacitance per length does not depend on their unit.
    strips = {"first": box(-0.4, 0.2, -0.1, 0.235), "second": box(0.1, 0.2, 0.4, 0.235)}
    shapes = {"air": box(-2, 0.2, 2, 2), "board": box(-2, 0, 2, 0.2)} | strips
    line = Regions(shapes, background="ground")  # the ground lies against all four walls
    beta, terminals = {"air": epsilon_0, "board": board * epsilon_0}, ["first", "second", "ground"]
    result = conductance_matrix(rectangle((-2, 2), (0, 2)), line, beta, terminals, tol=1e-5)
    print(result)
    (own, mutual), _ = capacitances = 1e12 * result.tensor[:2, :2]
    print(f"Even mode {own + mutual:.2f} pF/m, odd mode {own - mutual:.2f} pF/m")

    window = (-0.9, 0.9), (0, 0.9)
    axes = result.solutions[0].plot(window=window, flux_lines=True, colorbar="volts")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "microstrip.png", bbox_inches="tight")
    return capacitances


if __name__ == "__main__":
    main()
