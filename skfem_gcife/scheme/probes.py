"""Look at the data far more closely than the scheme's rules do.

Data are compared with the polynomial that a Gauss rule takes them for. The difference is the *data
oscillation*. It is of very high order where they are smooth, and otherwise bounds the rule's error.
"""

import numpy as np

from ..base.arrays import Array
from ..base.gauss import gauss
from ..cutting.cut_mesh import CutMesh
from ..cutting.faces import FaceRule, Faces, arc_faces, edge_faces, seam_faces
from ..local.reference import legendre_factors
from ..space.elements import Elements
from .contacts import Contacts

# Data are probed this many times along a wall. So a feature is found if it is a thousandth as wide.
PROBES = 1100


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
