"""The stress in a coated fibre and its matrix, once they have cooled from their making."""

from pathlib import Path

from skfem_gcife import Circle, Elastic, Regions, rectangle, solve_elasticity

# Moduli are in MPa, and lengths in micrometres.
MATERIALS = {
    "carbon": Elastic(30e3, 0.2, 10e-6),
    "carbide": Elastic(400e3, 0.17, 4.5e-6),
    "titanium": Elastic(115e3, 0.33, 9.5e-6),
}


def main(half_width: float = 100, folder: Path = Path("results")):
    fibre = Regions({"carbon": Circle((0, 0), 73), "carbide": Circle((0, 0), 70)}, "titanium")
    mesh = rectangle((-half_width, half_width), (-half_width, half_width))
    cooled = solve_elasticity(mesh, fibre, MATERIALS, plane="stress", temperature=-800, tol=1e-4)
    for name in MATERIALS:
        print(f"The greatest von Mises stress in the {name} is {cooled.peak(name)[0]:.0f} MPa.")

    axes = cooled.plot(colorbar="von Mises stress, MPa")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "coated_fibre.png", bbox_inches="tight")
    return cooled


if __name__ == "__main__":
    main()
