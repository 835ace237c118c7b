"""From an outline in a CSV file to a picture of the field round a grain.

grain.csv is a made-up outline, rounded to whole pixels as if traced from an image. Solve
div(beta grad u) = 0 with u = x on the boundary, on a mesh that is refined until it is accepted.
"""

from pathlib import Path

import numpy as np
import skfem

from skfem_gcife import (
    ElementQuadGCIFE,
    GCIFEBasis,
    MeshTooCoarseError,
    SplineCurve,
    read_outline,
    solve_diffusion,
)

GRAIN = Path(__file__).with_name("grain.csv")


def image_mesh(size: float) -> skfem.MeshQuad:
    x, y = (np.linspace(0, pixels, int(np.ceil(pixels / size)) + 1) for pixels in (640, 480))
    return skfem.MeshQuad.init_tensor(x, y)


def main(outline: Path = GRAIN, folder: Path = Path("results")) -> float:
    grain = SplineCurve(read_outline(outline), tolerance=1.0)
    element = ElementQuadGCIFE(3, grain, beta=(20, 1))
    try:
        basis = GCIFEBasis(image_mesh(80), element)
    except MeshTooCoarseError as error:
        print(error)
        basis = GCIFEBasis(image_mesh(error.suggested_size), element)
    area = skfem.Functional(lambda w: w.side < 0).assemble(basis)
    print(f"The grain covers {area:.0f} pixels.")

    solution = solve_diffusion(basis, dirichlet=lambda x: x[0])
    folder.mkdir(exist_ok=True)
    solution.plot(levels=30).figure.savefig(folder / "grain_outline.png")
    return area


if __name__ == "__main__":
    main()
