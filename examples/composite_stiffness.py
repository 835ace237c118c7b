"""The stiffness of a material, from a segmented micrograph of it.

The picture is made up: smoothed noise, cut at a threshold. It repeats in both directions.
"""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from skfem_gcife import Elastic, effective_stiffness, trace_regions


def main(size: int = 64, tol: float = 1e-3, folder: Path = Path("results")):
    noise = gaussian_filter(np.random.default_rng(3).normal(size=(size, size)), 3, mode="wrap")
    regions = trace_regions(np.where(noise > 0.04, "carbide", "aluminium"))
    materials = {"carbide": Elastic(410, 0.17, 4e-6), "aluminium": Elastic(70, 0.33, 23e-6)}  # GPa
    result = effective_stiffness(regions, materials, plane="stress", tol=tol)
    print(f"{result.fractions['carbide']:.1%} carbide. {result}")
    print(f"It expands by {result.expansion[0]:.2e} a degree along x.")

    axes = result.solutions[2].plot(magnify=0.2, colorbar="von Mises stress for a unit shear, GPa")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "composite_stiffness.png", bbox_inches="tight")
    return result


if __name__ == "__main__":
    main()
