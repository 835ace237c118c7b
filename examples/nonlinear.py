"""A hot pipe in wool whose conductivity rises with the temperature, and whose skin radiates."""

from skfem_gcife import Circle, Nonlinear, Regions, rectangle, solve_adaptive


def main() -> float:
    shapes = Regions({"wool": Circle((0, 0), 0.1), "pipe": Circle((0, 0), 0.05)}, "air")
    lagging = solve_adaptive(
        rectangle((-0.11, 0.11), (-0.11, 0.11)),
        shapes,
        {"wool": Nonlinear(lambda u, g: 2e-4 * u), "air": 0},
        dirichlet={"pipe": 870},  # in kelvins
        neumann={"air": Nonlinear(lambda u, g: 5e-8 * (290**4 - u**4))},
    )
    print(f"It loses {lagging.flux('pipe'):.2f} W/m, and its skin is at {lagging((0.1, 0)):.1f} K.")
    return lagging.flux("pipe")


if __name__ == "__main__":
    main()
