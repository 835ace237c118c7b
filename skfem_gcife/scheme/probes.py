"""Look at the data far more closely than the scheme's rules do.

Data are compared with the polynomial that a Gauss rule takes them for. The difference is the *data
oscillation*. It is of very high order where they are smooth, and otherwise bounds the rule's error.
"""

from functools import cache

import numpy as np

from ..base.arrays import Array, batches, groups
from ..base.gauss import gauss
from ..cutting.cut_mesh import CutMesh
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces, seam_faces
from ..cutting.quadrature import cell_grids
from ..local.reference import legendre_factors
from ..space.elements import Elements
from .contacts import Contacts
from .law import Law, Source

# Data are probed this many times along a wall, and a source as often across the domain. So a
# feature is found if it is a thousandth as wide.
PROBES = 1100
# A cell is also probed at these shares of its width from each edge, for a step close to that.
_NEAR_EDGES = np.array([1e-6, 5e-5, 2.5e-3])
# The polynomial has this many more nodes than the scheme's rule, which still integrates it exactly.
_MORE_NODES = 3


def border_faces(cuts: CutMesh, contacts: Contacts) -> Faces:
    """Return the faces on walls, periodic sides and curves, each with an active side first."""
    edges = np.union1d(cuts.mesh.outer_edges, cuts.interface_edges())
    seams = [seam_faces(cuts, seam, k) for k, seam in enumerate(contacts.seams)]
    for seam in contacts.seams:
        edges = np.setdiff1d(edges, seam.edges)
    faces = Faces.joined([edge_faces(cuts, edges), *seams, arc_faces(cuts)])
    is_active = np.append(contacts.active, False)[faces.zone]
    return faces.flipped(~is_active[:, 0])[is_active.any(axis=1)]


def data_faces(cuts: CutMesh, contacts: Contacts) -> Faces:
    """Return the `border_faces` whose data are functions."""
    faces = border_faces(cuts, contacts)
    return faces[(contacts.varying(faces) >= 0) & (faces.seam == 0)]


def probes_on(cuts: CutMesh, faces: Faces, label: Array) -> Array:
    """Return each face's share of the `PROBES` of its wall: those of one `label` and direction."""
    rule = FaceRule(cuts, faces, *gauss(1))
    direction = np.round(np.arctan2(*rule.normal[..., 0]) / (np.pi / 2)).astype(int) % 4
    wall = 4 * label + direction
    lengths = np.maximum(rule.lengths, cuts.tol)
    return PROBES * lengths / np.bincount(wall, lengths)[wall]


def gauss_counts(probes: Array, least: int) -> Array:
    """Return the sizes of Gauss rules with no wider gaps than so many evenly spaced `probes`."""
    return least * 2 ** np.ceil(np.log2(np.maximum(probes * np.pi / 2 / least, 1))).astype(int)


def high_modes(values: Array, degree: int) -> Array:
    """Return `values` at Gauss nodes, along their last axis, less their projection to `degree`."""
    nodes, weights = gauss(values.shape[-1])
    table = legendre_factors(nodes, degree)[0]
    return values - (values @ (table * weights[:, None])) @ table.T


def face_oscillation(elements: Elements, weights: Array, density: Array) -> Array:
    """Return each face's integral of the size of what the scheme's rule misses of `density`."""
    missed = high_modes(density, elements.face_count + 1)
    return (weights * np.abs(missed)).sum(axis=(1, 2))


def source_oscillation(
    elements: Elements, law: Law, source: Source | None, active: Array
) -> tuple[Array, Array]:
    """Return each cell's integrals of the oscillation's size, and its square over the modulus.

    The square also has the modes that the rule holds, but the elements' functions do not.
    """
    cuts = elements.space.cuts
    mesh = elements.space.mesh
    size, square = np.zeros((2, mesh.count))
    if source is None:
        return size, square

    nodes, node_weights = gauss(elements.count + _MORE_NODES)
    identity = np.eye(len(nodes))
    low_pass = (identity - high_modes(identity, elements.degree - 1)).T
    wanted = PROBES * mesh.diameters(np.arange(mesh.count)) / np.hypot(*np.ptp(mesh.bounds, axis=1))
    levels = np.ceil(2 * np.log2(np.maximum(wanted / len(nodes), 1))).astype(int)
    for level, cells in groups(levels):
        probes, weights, interpolation = _probing(len(nodes), int(len(nodes) * 2 ** (level / 2)))
        for part in batches(len(cells), len(probes) ** 2 // 8):
            cell, zone, x, determinant = cell_grids(cuts, cells[part], probes)
            is_active = active[zone]
            cell = cell[is_active]
            zone = zone[is_active]
            x = x[:, is_active] + mesh.origin[:, None, None]
            _, _, at_nodes, on_nodes = cell_grids(cuts, cells[part], nodes)
            at_nodes = at_nodes[:, is_active] + mesh.origin[:, None, None]
            values = source(zone, at_nodes).reshape(law.components, -1, len(nodes), len(nodes))
            smooth = interpolation @ values @ interpolation.T
            high = (values - low_pass @ values @ low_pass.T).reshape(
                law.components, *at_nodes.shape[1:]
            )
            measure = law.measure(
                on_nodes[is_active] * np.outer(node_weights, node_weights).ravel(), at_nodes
            )
            unanswered = (np.abs(high) ** 2).sum(axis=0) / law.norm.modulus(zone, at_nodes)
            np.add.at(square, cell, (measure * unanswered).sum(axis=1))
            sampled = source(zone, x)
            missed = np.linalg.norm(sampled - smooth.reshape(sampled.shape), axis=0)
            measure = law.measure(determinant[is_active] * weights, x)
            np.add.at(size, cell, (measure * missed).sum(axis=1))
            np.add.at(square, cell, (measure * missed**2 / law.norm.modulus(zone, x)).sum(axis=1))
    return size, square


@cache
def _probing(nodes: int, count: int) -> tuple[Array, Array, Array]:
    """Return probes in ``[0, 1]``, the weights of their grid, and the way to them from `nodes`."""
    near = _NEAR_EDGES[0.5 / count > _NEAR_EDGES]
    probes = np.concatenate([near, (np.arange(count) + 0.5) / count, 1 - near[::-1]])
    weights = np.diff([0, *(probes[1:] + probes[:-1]) / 2, 1])
    at_nodes, at_probes = (legendre_factors(t, nodes - 1)[0] for t in (gauss(nodes)[0], probes))
    return probes, np.outer(weights, weights).ravel(), at_probes @ np.linalg.inv(at_nodes)
