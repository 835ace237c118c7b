"""The permeability of a porous material, from a picture of its pores.

The picture is made up: smoothed noise, cut at a threshold. It repeats in both directions.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from skfem_gcife import permeability, trace_regions


def main(size: int = 96, tol: float = 1e-2, folder: Path = Path("results")):
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(size, size)), 4, mode="wrap")
    regions = trace_regions(np.where(noise > 0.035, "grain", "pore"), pixel=2.0)  # micrometres
    result = permeability(regions, "pore", tol=tol)
    print(f"The porosity is {result.fractions['pore']:.1%}. In square micrometres:\n{result}")

    axes = result.solutions[0].plot(colorbar="speed under a unit load along x")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "porous_flow.png", bbox_inches="tight")
    return result


if __name__ == "__main__":
    main()
