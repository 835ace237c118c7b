"""A switched reluctance motor, from a drawing of loose lines and arcs in millimetres."""

from pathlib import Path

import matplotlib.pyplot as plt

import skfem_gcife as gc

# The numbers are those that drawing.plot() shows. The faces from 4 on are the sides of the coils.
STATOR, ROTOR = 0, 2
CURRENTS = {5: 300, 15: 300, 4: -300, 14: -300}


def main(steel: float = 2000, folder: Path = Path("results")) -> gc.MagneticField:
    drawing = gc.read_regions(Path(__file__).with_name("motor.dxf"), by="face")
    mesh = gc.rectangle((-0.062, 0.062), (-0.062, 0.062))
    materials, no_leak = {STATOR: steel, ROTOR: steel}, {"background": 0}
    motor = drawing.scaled(1e-3)
    field = gc.solve_magnetic(mesh, motor, materials, CURRENTS, dirichlet=no_leak, tol=1e-2)
    inductance = sum(current * field.linkage(side) for side, current in CURRENTS.items()) / 300**2
    print(f"The phase has {1e6 * inductance:.3f} microhenry a metre, times the turns squared.")
    print(f"The torque is {field.torque(ROTOR):.3f} N m a metre.")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="compressed")
    drawing.plot(left)
    field.plot(ax=right)
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "drawn_motor.png", bbox_inches="tight")
    return field


if __name__ == "__main__":
    main()
