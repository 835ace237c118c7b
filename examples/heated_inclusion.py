"""A heated, poorly conducting star in a plate that is cooled on the left and at the bottom.

Solve -div(beta grad u) = f, with f = 1 in the star and 0 outside. The other two sides are
insulated. The heat that leaves must equal the star's area.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfem_gcife import Piecewise, Polygon, rectangle, solve_adaptive


def main(tol: float = 1e-3, folder: Path = Path("results")) -> float:
    t = np.arange(10) * np.pi / 5
    star = Polygon(np.tile([0.8, 0.35], 5) * [np.sin(t), np.cos(t)])
    mesh = rectangle((-1, 1), (-1, 1))
    cooled = {"left": 0, "bottom": 0}
    solution = solve_adaptive(mesh, star, (0.2, 1), Piecewise(1, 0), dirichlet=cooled, tol=tol)
    print(solution)
    print(f"Temperature at the centre {solution((0, 0)):.5f}")
    print(f"Estimated error {solution.estimate():.0e}; heat leaving {-solution.flux():.10f}")

    folder.mkdir(exist_ok=True)
    solution.save(folder / "heated_inclusion.vtu", gradients=True)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.5), layout="constrained")
    solution.basis.draw(ax=left)
    solution.plot(ax=right, levels=14, cmap="inferno")
    figure.savefig(folder / "heated_inclusion.png")
    print(f"Wrote heated_inclusion.vtu and heated_inclusion.png in {folder}")
    return -solution.flux()


if __name__ == "__main__":
    main()
