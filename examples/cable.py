"""The capacitance of a cable: two insulated wires in a grounded, air-filled shield.

Regions that are named in ``dirichlet`` are electrodes, and the flux into each is its charge.
"""

from pathlib import Path

import numpy as np
import skfem
from scipy.constants import epsilon_0

from skfem_gcife import Circle, Regions, solve_adaptive


def main(insulation: float = 2.3, folder: Path = Path("results")) -> tuple[float, float]:
    shapes = {"air": Circle((0, 0), 1.9), "sleeve": [Circle((x, 0), 0.8) for x in (-0.85, 0.85)]}
    shapes |= {"live": Circle((-0.85, 0), 0.4), "other": Circle((0.85, 0), 0.4)}
    beta = {"air": 1, "sleeve": insulation, "live": 1, "other": 1, "shield": 1}
    volts = {"live": 1, "other": 0, "shield": 0}
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-2, 2, 9)] * 2)
    solution = solve_adaptive(mesh, Regions(shapes, "shield"), beta, dirichlet=volts, tol=1e-4)
    mutual, to_shield = (-1e12 * epsilon_0 * solution.flux(name) for name in ("other", "shield"))
    print(f"Between the wires {mutual:.5f} pF/m; from one wire to the shield {to_shield:.5f} pF/m")

    folder.mkdir(exist_ok=True)
    solution.plot(levels=16, colorbar="volts").figure.savefig(folder / "cable.png")
    return mutual, to_shield


if __name__ == "__main__":
    main()
