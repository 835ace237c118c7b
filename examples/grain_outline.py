"""From an outline in a CSV file to a picture of the field round a grain.

grain.csv is a made-up outline, rounded to whole pixels as if traced from an image. Solve
div(beta grad u) = 0 with u = x on the boundary.
"""

from pathlib import Path

from skfem_gcife import read_regions, rectangle, solve_adaptive

GRAIN = Path(__file__).with_name("grain.csv")


def main(outline: Path = GRAIN, folder: Path = Path("results")) -> float:
    grain = read_regions(outline, tolerance=1.0)
    area = grain.areas()["inclusion"]
    print(f"The grain covers {area:.0f} pixels.")
    mesh = rectangle((0, 640), (0, 480))
    solution = solve_adaptive(mesh, grain, (20, 1), dirichlet=lambda x: x[0], tol=1e-3)
    folder.mkdir(exist_ok=True)
    solution.plot(levels=30).figure.savefig(folder / "grain_outline.png")
    return area


if __name__ == "__main__":
    main()
