"""The skin effect: the resistance of a copper bus bar against the frequency."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from shapely import box

import skfem_gcife as gc

BAR = gc.Regions({"bar": box(-0.03, -0.01, 0.03, 0.01)}, "air")
COPPER = {"bar": gc.Magnetic(conductivity=5.8e7)}


def main(frequencies: tuple = (10, 30, 100, 400, 1e3, 3e3, 1e4), folder: Path = Path("results")):
    fields = [gc.solve_magnetic(None, BAR, COPPER, {"bar": 1}, frequency=f) for f in frequencies]
    resistances = np.array([field.voltage("bar").real for field in fields])

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="compressed")
    middle = len(fields) // 2
    fields[middle].plot(quantity="J", ax=left, window=((-0.045, 0.045), (-0.03, 0.03)))
    left.set(title=f"1 A at {frequencies[middle]:g} Hz", xticks=[-0.03, 0, 0.03])
    right.loglog(frequencies, 1e6 * resistances, "o-")
    right.set(xlabel="frequency in Hz", ylabel="resistance in µΩ a metre")
    right.grid(which="both", alpha=0.3)
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "bus_bar.png", bbox_inches="tight")
    return resistances


if __name__ == "__main__":
    main()
