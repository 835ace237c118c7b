"""The skin effect in a copper bus bar within a round duct.

The vector potential A solves -div(grad A / mu) + i omega sigma A = sigma E, for the voltage E on
each metre of the bar. The current density is sigma (E - i omega A).
"""

from pathlib import Path

import numpy as np
from scipy.constants import mu_0
from shapely import box

from skfem_gcife import Circle, Regions, rectangle, solve_adaptive

COPPER, AREA = 5.8e7, 0.06 * 0.02


def main(frequency: float = 400, folder: Path = Path("results")) -> float:
    regions = Regions({"air": Circle((0, 0), 0.1), "bar": box(-0.03, -0.01, 0.03, 0.01)}, "duct")
    # The unknown is E - i omega A, which is the electric field in the bar; E is 1.
    eddy, mesh = {"bar": 2j * np.pi * frequency * COPPER}, rectangle((-0.11, 0.11), (-0.11, 0.11))
    beta = {"air": 1 / mu_0, "bar": 1 / mu_0}
    field = solve_adaptive(mesh, regions, beta, reaction=eddy, dirichlet={"duct": 1}, tol=1e-3)
    ratio = (1 / field.mean("bar")).real
    print(f"At {frequency} Hz the resistance is {ratio / (COPPER * AREA):.3e} ohm a metre,")
    print(f"which is {ratio:.3f} times that for a steady current.")

    window, top = ((-0.032, 0.032), (-0.012, 0.012)), abs(field((0.03, 0.01)))
    axes = field.plot(
        quantity="abs", window=window, vmin=0, vmax=top, colorbar="V/m", figsize=(7, 3)
    )
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "bus_bar.png", bbox_inches="tight")
    return ratio


if __name__ == "__main__":
    main()
