"""The error from what the scheme's rules miss of the data: narrow peaks, and steps."""

import numpy as np

from ..base.arrays import Array
from ..scheme.system import Outcome
from .sums import CellSums


def unseen_data(outcome: Outcome, sums: CellSums, on_faces: Array) -> Array:
    """Return each cell's squared error, given the size of the flux that is missed `on_faces`.

    The source's oscillation acts locally, over a length that Poincaré's inequality gives. What is
    missed of an integral must find its way out, at worst through the softest material.
    """
    mesh, degree = outcome.elements.space.mesh, outcome.elements.space.degree
    in_cells, square = outcome.load.oscillation(outcome.elements, outcome.law)
    supply = (in_cells + on_faces) / np.sqrt(_way_out(outcome, sums))
    length = mesh.diameters(np.arange(mesh.count)) / (np.pi * degree)
    of_swelling = outcome.load.swelling.doubt if outcome.load.swelling else 0.0
    return length**2 * square + supply * supply.sum() + of_swelling


def _way_out(outcome: Outcome, sums: CellSums) -> Array:
    """Return the least modulus that a flux from each cell may have to pass through."""
    space = outcome.elements.space
    zone, at_wall = space.cuts.cell_zone, space.mesh.edge_cells[0, outcome.boundary.held]
    grounded = (zone >= 0) & np.isin(zone, zone[at_wall]) & (sums.stiffest > 0)
    return np.where(grounded, sums.softest, sums.softest.min())
