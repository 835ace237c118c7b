"""Connected parts of graphs and of point clouds."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .arrays import Array


def components(links: Array, count: int) -> Array:
    """Label the components of a graph with `count` nodes and the edges `links`, ``(2, n)``."""
    graph = coo_matrix((np.ones(links.shape[1]), tuple(links)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def clusters(points: Array, distance: float) -> Array:
    """Label the `points`, ``(2, n)``, so that those within `distance` share a label."""
    pairs = cKDTree(points.T).query_pairs(distance, output_type="ndarray")
    return components(pairs.T, points.shape[1])
