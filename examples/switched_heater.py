"""A heating wire in a slab is on for one minute in every three, while the air above it cools."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfem_gcife import Circle, Regions, Timed, rectangle, solve_heat

RADIUS, POWER = 0.002, 40  # in m, and in W/m


def main(h: float = 25, folder: Path = Path("results")) -> tuple[float, float]:
    shapes = Regions({"wire": Circle((0, 0.008), RADIUS)}, "slab")
    heater = Timed(lambda t: t % 180 < 60, POWER / (np.pi * RADIUS**2))
    air = Timed(([0, 540], [20, 10]))
    times = np.arange(0, 541, 10)
    series = solve_heat(
        rectangle((-0.02, 0.02), (0, 0.02)),
        shapes,
        {"wire": 20, "slab": 1.2},
        {"wire": 3.6e6, "slab": 2e6},
        times,
        {"wire": heater},
        initial=20,
        dirichlet=None,
        robin={"top": (h, air)},
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3), layout="constrained")
    left.plot(times, [u.mean("wire") for u in series], label="wire")
    left.plot(times, [u((0, 0.02)) for u in series], label="surface")
    left.set(xlabel="seconds", ylabel="temperature")
    left.legend()
    series[42].plot(ax=right, colorbar="temperature at 420 s")
    right.locator_params(nbins=4)
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "switched_heater.png")
    return series[-1].mean("wire"), series[-1].mean("slab")


if __name__ == "__main__":
    main()
