"""A plane wave meets a glass prism and a hard rod in open space."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfem_gcife as gc


def main(omega: float = 10, folder: Path = Path("results")) -> gc.Scattering:
    prism = gc.Polygon([[-0.9, 0.5, -0.2], [-0.7, -0.7, 0.8]])
    regions = gc.Regions({"glass": prism, "rod": gc.Circle((0.8, 0.5), 0.2)}, "air")
    beta, rho = {"glass": 1, "rod": 0, "air": 1}, {"glass": 2.25, "air": 1}
    wave = gc.solve_scattering(regions, beta, rho, omega)
    print(f"The scattering width is {wave.scattering:.5f}.")
    angles = np.linspace(0, 2 * np.pi, 721)
    far = np.abs(wave.far_field(angles))

    figure = plt.figure(figsize=(10, 4), layout="compressed")
    wave.plot(ax=figure.add_subplot(1, 3, (1, 2)), window=((-3, 5), (-3, 3)))
    polar = figure.add_subplot(133, projection="polar")
    polar.plot(angles, far)
    polar.set(xlabel="the far field's size", yticks=[1, 2])
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "scattered_wave.png", bbox_inches="tight")
    return wave


if __name__ == "__main__":
    main()
