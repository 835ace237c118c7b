"""The capacitance of a cable: two insulated wires in a grounded, air-filled shield.

The wires and the shield are the terminals of a capacitance matrix.
"""

from pathlib import Path

from scipy.constants import epsilon_0

from skfem_gcife import Circle, Regions, conductance_matrix, rectangle


def main(insulation: float = 2.3, folder: Path = Path("results")) -> tuple[float, float]:
    shapes = {"air": Circle((0, 0), 1.9), "sleeve": [Circle((x, 0), 0.8) for x in (-0.85, 0.85)]}
    shapes |= {"live": Circle((-0.85, 0), 0.4), "other": Circle((0.85, 0), 0.4)}
    cable, beta = Regions(shapes, background="shield"), {"air": 1, "sleeve": insulation}
    mesh, terminals = rectangle((-2, 2), (-2, 2)), ["live", "other", "shield"]
    result = conductance_matrix(mesh, cable, beta, terminals, tol=1e-8)
    mutual, to_shield = -1e12 * epsilon_0 * result.tensor[1:, 0]
    print(f"Between the wires {mutual:.5f} pF/m; from one wire to the shield {to_shield:.5f} pF/m")

    folder.mkdir(exist_ok=True)
    result.solutions[0].plot(levels=16, colorbar="volts").figure.savefig(folder / "cable.png")
    return mutual, to_shield


if __name__ == "__main__":
    main()
