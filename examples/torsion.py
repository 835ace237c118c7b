"""The torsion constant of an extruded section, read from a drawing.

Prandtl's stress function solves -div(grad u) = 2, and is zero outside. Round a closed cell it has
one unknown value, and the cell gives off twice its area. Its energy is the torsion constant.
"""

from pathlib import Path

from skfem_gcife import read_regions, rectangle, solve_adaptive

# The numbers are those that section.plot() shows.
CELL, METAL = 0, 1


def main(folder: Path = Path("results")) -> tuple[float, float]:
    section = read_regions(Path(__file__).with_name("section.dxf"), by="face")  # in mm
    held = {"dirichlet": {"background": 0}, "floating": {CELL: 2 * section.areas()[CELL]}}
    mesh = rectangle((-42, 42), (-2, 42))
    solid = {METAL: 1, CELL: 0, "background": 0}
    prandtl = solve_adaptive(mesh, section, solid, {METAL: 2}, focus=METAL, **held)
    constant = prandtl.energy()
    shear = prandtl.peak(METAL)[0] / constant
    print(f"J is {constant:.0f} mm^4. A torque of 1 N m shears it by up to {1e3 * shear:.4f} MPa.")

    axes = prandtl.plot(quantity="gradient", colorbar="shear stress over G and twist, in mm")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "torsion.png", bbox_inches="tight")
    return constant, shear


if __name__ == "__main__":
    main()
