"""The coarse problem: bilinear elements, for algebraic multigrid."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, add_at
from ..fem.integrals import uncut_cells
from ..fem.space import Space
from ..fem.stiffness import congruent, metric_matrices
from ..local import quadrilateral
from .assembly import Block, assemble
from .condensation import Condensed
from .skeleton import hierarchical, nodes


def coarse_solver(system: Condensed, unknowns: Array) -> Callable[[Array], Array]:
    """Return one V-cycle of an operator that acts like the system on the vertex `unknowns`.

    Each side of a cut cell is a cell of its own, and a vertex's copies are tied by the softer
    material, so that two stiff inclusions never touch however close they come.
    """
    import pyamg

    space, skeleton = system.form.space, system.skeleton
    mesh, cuts = space.mesh, space.cuts
    cells, zones, beta, share = _layers(space)
    _, segments = cuts.segments(system.form.dirichlet)
    outer = cuts.zone(mesh.edge_cells[0, segments.edge], segments.side[:, 0])
    wanted = [
        (mesh.cells.T[cells].ravel(), np.repeat(zones, 4)),
        (mesh.edges[:, segments.edge].ravel(), np.tile(outer, 2)),
        (skeleton.vertex[unknowns], skeleton.zone[unknowns]),
    ]
    vertex, _, number = nodes(*map(np.concatenate, zip(*wanted, strict=True)))
    corners, fixed, place = np.split(number, np.cumsum([len(v) for v, _ in wanted[:2]]))
    corners = corners.reshape(-1, 4)
    held = np.append(fixed, corners[np.isin(cells, system.anchor), 0])

    node_beta, first = np.zeros(len(vertex)), np.zeros(mesh.points.shape[1], dtype=int)
    node_beta[corners], first[vertex] = beta[:, None], np.arange(len(vertex))
    copies = np.flatnonzero(first[vertex] != np.arange(len(vertex)))
    ties = np.column_stack([copies, first[vertex[copies]]])
    blocks = [
        Block(corners, None, _bilinear(space, cells) * (beta * share)[:, None, None]),
        Block(ties, None, np.multiply.outer(node_beta[ties].min(axis=1), [[4, -4], [-4, 4]])),
        Block(held[:, None], None, 20 * node_beta[held, None, None]),
    ]
    cycle = pyamg.ruge_stuben_solver(
        assemble(blocks, len(vertex)),
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=5000,
        coarse_solver="splu",
    ).aspreconditioner()

    def solve(residual: Array) -> Array:
        load = np.zeros(len(vertex))
        load[place] = residual
        return (cycle @ load)[place]

    return solve


def _layers(space: Space) -> tuple[Array, Array, Array, Array]:
    """Return the uncut cells and each cut one twice, with zone, beta and share of the area."""
    mesh, cuts, uncut = space.mesh, space.cuts, uncut_cells(space)
    centres = mesh.centres(uncut) + mesh.origin[:, None]
    beta = space.beta(cuts.cell_zone[uncut], centres[..., None])
    twice = np.repeat(cuts.cells, 2)
    area = add_at(2 * cuts.pieces.cut + cuts.pieces.side, cuts.piece_area, len(twice))
    return (
        np.append(uncut, twice),
        np.append(cuts.cell_zone[uncut], cuts.side_zone[cuts.curve]),
        np.append(beta, space.cut_beta),
        np.append(np.ones(len(uncut)), area / mesh.area[twice] + 1e-3),
    )


def _bilinear(space: Space, cells: Array) -> Array:
    """Return the Laplacian's matrices of bilinear functions on `cells`, or one for all."""
    X, W = quadrilateral.square_rule(2)
    corners = space.mesh.corners[:, :, cells[:1] if congruent(space) else cells]
    weights = np.abs(quadrilateral.determinant(corners, X)) * W
    gradients = quadrilateral.reference_gradients(X, 1) @ hierarchical(1)
    return metric_matrices(corners, X, weights, gradients)
