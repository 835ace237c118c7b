"""A bracket from a Gmsh file, with a copper insert that its mesh knows nothing of.

bracket.msh holds the triangles that ``gmsh -2 bracket.geo -format msh22`` makes. One bolt hole is
hot and the other cold, and the rim loses heat to the air.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import skfem

from skfem_gcife import Ellipse, Regions, solve_adaptive


def main(tol: float = 1e-3, folder: Path = Path("results")) -> list[float]:
    mesh = skfem.Mesh.load(Path(__file__).with_name("bracket.msh"))
    insert = Regions({"copper": Ellipse((0.75, 0.75), (0.8, 0.16), -0.8)}, background="steel")
    solution = solve_adaptive(
        mesh,
        insert,
        {"copper": 400, "steel": 50},
        dirichlet={"hot": 100, "cold": 20},
        robin={"rim": (5, 20)},
        tol=tol,
    )
    heat = [solution.flux(name) for name in ("hot", "cold", "rim")]
    print(solution)
    print(
        "Heat that enters: {:.3f} at the hot hole, {:.3f} at the cold, {:.3f} at the rim".format(
            *heat
        )
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.3), layout="constrained")
    solution.basis.draw(ax=left)
    solution.plot(ax=right, levels=16, cmap="inferno")
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "gmsh_part.png")
    return heat


if __name__ == "__main__":
    main()
