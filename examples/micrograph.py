"""The conductivity tensor of a material, from a segmented micrograph of it.

The picture is made up: smoothed noise, drawn out along a diagonal and cut at a threshold. It
repeats in both directions. For a real one, use ``read_regions("segmented.png")``.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

from skfem_gcife import effective_conductivity, trace_regions


def main(tol: float = 1e-4, folder: Path = Path("results")) -> tuple[np.ndarray, float]:
    noise = gaussian_filter(np.random.default_rng(1).normal(size=(96, 96)), 3.5, mode="wrap")
    picture = sum(np.roll(noise, (-k, k), axis=(0, 1)) for k in range(12)) > 0.3
    regions = trace_regions(np.where(picture, "silver", "epoxy"), pixel=0.5)
    result = effective_conductivity(regions, {"silver": 20, "epoxy": 1}, tol=tol)
    print(f"{result.fractions['silver']:.1%} silver; estimated error {result.estimate:.0e}")
    print(result.tensor.round(3))

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
    left.imshow(picture, extent=(0, 48, 0, 48), cmap="Greys", vmax=3)
    regions.plot(left, fill=False, linewidth=1.2).set_title("The pixels and the traced curves")
    result.solutions[0].plot(ax=right, levels=24, cmap="coolwarm").set_title("A gradient along x")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "micrograph.png")
    return result.tensor, picture.mean()


if __name__ == "__main__":
    main()
