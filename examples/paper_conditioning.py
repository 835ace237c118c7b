"""The paper's two figures on the conditioning of the jump conditions.

A square cell of diameter h sits on the unit circle. The special construction solves with A, and
the general one with A tilde. This example works in the layers below the element.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfem_gcife import Circle
from skfem_gcife.curves.frenet import laplacian_series, to_frenet
from skfem_gcife.local.conditions import steady
from skfem_gcife.local.construction import condition_matrix, preconditioner
from skfem_gcife.local.polynomials import PAPERS_WINDOW
from skfem_gcife.local.side import Geometry, Side, moment_nodes


def matrices(degree: int, h: float) -> tuple[np.ndarray, np.ndarray]:
    """Return A and A tilde."""
    circle = Circle((0, 0), 1)
    corners = (1 + h / 2 * np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])) / np.sqrt(2)
    eta, xi = to_frenet(circle, corners, circle.nearest(corners))
    eta_h, xi_h = np.abs(eta).max(keepdims=True), np.ptp(xi, keepdims=True) / 2
    nodes = xi.min() + xi_h[:, None] * (1 + moment_nodes(degree))
    metric = laplacian_series(circle, nodes, degree + 1) * eta_h ** np.arange(degree + 1)
    one = np.ones((1, 1, 1))
    side = Side(1, one, Geometry(degree, eta_h, xi_h, metric), one)
    (full,) = condition_matrix(steady, side, np.array([PAPERS_WINDOW]))
    return full[2 * degree + 2 :, 2 * degree + 2 :], full


def conditions(A: np.ndarray) -> list[float]:
    """Return the condition numbers of A as it is, with Jacobi, and with normalised rows."""
    return [np.linalg.cond(A / P) for P in (1, preconditioner(A, "jacobi"), preconditioner(A))]


def main(folder: Path = Path("results")) -> None:
    degrees, sizes = range(2, 9), 2.0 ** -np.arange(1, 9)
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    for k, name in enumerate(("$A$", r"$\tilde A$")):
        left, right = axes[k]
        left.semilogy(degrees, [conditions(matrices(m, 0.5)[k]) for m in degrees], "o-")
        right.loglog(sizes, [conditions(matrices(4, h)[k]) for h in sizes], "o-")
        left.set(xlabel="degree, at h = 1/2", ylabel=f"condition number of {name}")
        right.set(xlabel="h, at degree 4")
    axes[0, 0].legend(["as it is", "Jacobi", "normalised rows"])
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "paper_conditioning.png")


if __name__ == "__main__":
    main()
