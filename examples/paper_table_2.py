"""Table 2 of Adjerid, Lin and Meghaichi: the L2 projection across a circle.

On [-1, 1]^2 with beta = (1000, 1), the function cos(2 pi r^2) / beta, shifted to be continuous at
r = 1 / sqrt(3), is projected onto degrees 1 to 4.
"""

from pathlib import Path

import numpy as np
import skfem

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, Piecewise

PRINTED = {
    16: (8.1386e-2, 9.2883e-3, 8.8048e-4, 7.5479e-5),
    32: (2.0798e-2, 1.1914e-3, 5.7397e-5, 2.3860e-6),
    64: (5.2312e-3, 1.5034e-4, 3.6213e-6, 7.4910e-8),
    128: (1.3098e-3, 1.8843e-5, 2.2688e-7, 2.3437e-9),
    256: (3.2756e-4, 2.3568e-6, 1.4189e-8, 7.3261e-11),
}
RADIUS, BETA = 3**-0.5, (1000.0, 1.0)


def wave(x: np.ndarray) -> np.ndarray:
    return np.cos(2 * np.pi * (x[0] ** 2 + x[1] ** 2))


def main(folder: Path = Path("results")) -> dict[tuple[int, int], float]:
    shift = np.cos(2 * np.pi * RADIUS**2) * (1 / BETA[1] - 1 / BETA[0])
    u = Piecewise(lambda x: wave(x) / BETA[0] + shift, lambda x: wave(x) / BETA[1])
    folder.mkdir(exist_ok=True)
    errors = {}
    print("degree     N       error    rate       paper")
    for degree in (1, 2, 3, 4):
        element = ElementQuadGCIFE(degree, Circle((0, 0), RADIUS), BETA)
        for n, printed in PRINTED.items():
            grid = np.linspace(-1, 1, n + 1)
            basis = GCIFEBasis(skfem.MeshQuad.init_tensor(grid, grid), element)
            x = basis.project(u)
            error = errors[degree, n] = basis.error(x, u)
            rate = f"{np.log2(errors[degree, n // 2] / error):.4f}" if n > 16 else ""
            print(
                f"{degree:6} {n:5}  {error:.4e}  {rate:>6}  {printed[degree - 1]:.4e}", flush=True
            )
            if (degree, n) == (4, 16):
                basis.save(folder / "projection.vtu", u=x)
                basis.plot(x).figure.savefig(folder / "paper_table_2.png")
    print(f"Wrote projection.vtu and paper_table_2.png in {folder}")
    return errors


if __name__ == "__main__":
    main()
