"""The magnetic field in a switched reluctance motor, from a drawing of loose lines and arcs.

The vector potential solves -div(grad A / mu) = J, and its contours are the field lines.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from scipy.constants import mu_0

from skfem_gcife import Solution, read_regions, rectangle, solve_adaptive

# The numbers are those that motor.plot() shows. The faces from 4 on are the sides of the coils.
STATOR, AIR, ROTOR, SHAFT = 0, 1, 2, 3
FORWARD, BACK = (5, 15), (4, 14)
AMPERE_TURNS = 300


def main(steel: float = 2000, tol: float = 1e-2, folder: Path = Path("results")) -> Solution:
    motor = read_regions(Path(__file__).with_name("motor.dxf"), by="face")  # in mm
    reluctivity = dict.fromkeys(motor.names, 1 / mu_0)
    reluctivity[STATOR] = reluctivity[ROTOR] = 1 / (steel * mu_0)
    density = AMPERE_TURNS / motor.areas()[FORWARD[0]]
    current = dict.fromkeys(FORWARD, density) | dict.fromkeys(BACK, -density)

    mesh, no_leak = rectangle((-62, 62), (-62, 62)), {"background": 0}
    potential = solve_adaptive(mesh, motor, reluctivity, current, dirichlet=no_leak, tol=tol)
    inductance = potential.energy() / AMPERE_TURNS**2
    print(f"The phase has {1e6 * inductance:.3f} microhenry a metre, times the turns squared.")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="compressed")
    motor.plot(left)
    potential.plot(ax=right, levels=16, cmap="coolwarm", colorbar="A in Wb/m")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "motor.png", bbox_inches="tight")
    return potential


if __name__ == "__main__":
    main()
