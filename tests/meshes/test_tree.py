"""Refinement with hanging nodes."""

import numpy as np
import pytest

from skfem_gcife.meshes.boundary import Seam
from skfem_gcife.meshes.refinement import polygons_of
from skfem_gcife.meshes.tree import Tree

from problems import shaped, square, unstructured


def grown(tree, seed):
    """Split a few random leaves, and the last child, again and again."""
    rng = np.random.default_rng(seed)
    for _ in range(7):
        chosen = rng.random(tree.count) < 0.05
        chosen[-1] = True
        tree = tree.split(chosen)[0]
    return tree.balanced()


def lengths(mesh, edges):
    return np.hypot(*mesh.edge_vectors(edges)[1])


@pytest.mark.parametrize("seed", range(4))
def test_leaves_cover_the_mesh_and_share_their_edges(cells, seed):
    roots = polygons_of(shaped(unstructured(4)))
    leaves = grown(Tree(roots), seed).polygons()
    assert leaves.area.sum() == pytest.approx(roots.area.sum(), rel=1e-13)
    # An edge with two hanging nodes would be left without a neighbour.
    assert lengths(leaves, leaves.outer_edges).sum() == pytest.approx(8, rel=1e-13)
    sides = np.hypot(*(np.roll(leaves.corners, 1, axis=1) - leaves.corners)).sum(axis=0)
    listed = [lengths(leaves, np.unique(edges)).sum() for edges in leaves.cell_edges.T]
    np.testing.assert_allclose(listed, sides, rtol=1e-12)


def test_periodic_sides_stay_matched(cells):
    mesh = shaped(square(4))
    roots = polygons_of(mesh)
    sides = [np.sort(mesh.boundaries[name]) for name in ("left", "right")]
    tree = grown(Tree(roots, [Seam.between(roots, *sides, "")]), 0)
    leaves = tree.polygons()
    left, right = (tree.carried(edges, leaves) for edges in sides)
    assert len(left) > 4
    heights = [np.sort(leaves.points[1, leaves.edges[:, edges]].ravel()) for edges in (left, right)]
    np.testing.assert_array_equal(*heights)


def test_a_split_leaves_the_old_tree_as_it_was(cells):
    tree = Tree(polygons_of(shaped(square(4))))
    before = tree.polygons().edges
    grown(tree, 0)
    np.testing.assert_array_equal(tree.polygons().edges, before)
