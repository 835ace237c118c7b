"""The torque of a motor with a magnet inside its rotor, against the rotor's angle.

The thin bridges of iron at the magnet's ends and under the slots saturate.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import skfem_gcife as gc

STEEL = gc.Magnetic.saturating([100, 250, 700, 3e3, 2e4, 1e5], [0.6, 1.1, 1.4, 1.6, 1.9, 2.1])
SLOTS = np.exp(1j * np.radians(np.arange(0, 360, 60)))


def motor(angle: float) -> gc.MagneticField:
    turn = np.exp(1j * np.radians(angle))
    bar = turn * np.array([0.002 - 0.019j, 0.002 + 0.019j, -0.002 + 0.019j, -0.002 - 0.019j])
    radii = {"stator": 0.045, "air": 0.021, "rotor": 0.02}
    shapes = {name: gc.Circle((0, 0), radius) for name, radius in radii.items()}
    shapes |= {k: gc.Circle((z.real, z.imag), 0.006) for k, z in enumerate(0.0275 * SLOTS)}
    regions = gc.Regions(shapes | {"magnet": gc.Polygon([bar.real, bar.imag])}, "air")
    magnet = gc.Magnetic(1.05, remanence=(1.2 * turn.real, 1.2 * turn.imag))
    materials = {"stator": STEEL, "rotor": STEEL, "magnet": magnet}
    return gc.solve_magnetic(None, regions, materials, dict(enumerate(800 * SLOTS.imag)), tol=0.03)


def main(angles: tuple = tuple(range(0, 181, 15)), folder: Path = Path("results")) -> list:
    fields = [motor(angle) for angle in angles]
    torques = [field.torque(["rotor", "magnet"]) for field in fields]

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="compressed")
    fields[len(fields) // 3].plot(ax=left, window=((-0.05, 0.05), (-0.05, 0.05)))
    right.plot(angles, torques, "o-")
    right.set(xlabel="the rotor's angle in degrees", ylabel="torque in N m a metre")
    right.grid()
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "motor.png", bbox_inches="tight")
    return fields


if __name__ == "__main__":
    main()
