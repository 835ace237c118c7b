"""The scheme's fluxes, summed by the edges of the boundary and by pairs of regions."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, add_at
from ..base.threads import small_matrices
from ..scheme.balance import across_cut_cells
from ..scheme.outcome import Outcome


@dataclass(frozen=True)
class Fluxes:
    """The flux out of the mesh through its outer `edges`, and across the borders of regions.

    `through_edges` and `across` have a column for each component. The second is the flux out of the
    first region of each of the `pairs`, ``(n, 2)``.
    """

    edges: Array
    through_edges: Array
    pairs: Array
    across: Array

    @classmethod
    @small_matrices()
    def of(cls, outcome: Outcome, out_of_halves: Array | None = None) -> "Fluxes":
        """Return the fluxes of `outcome`; or on pieces, of whatever else passes `out_of_halves`."""
        zones = outcome.elements.space.zones
        place = outcome.halves.at_contacts
        faces = outcome.halves.contact_rule.faces
        outflow = (outcome.outflow if out_of_halves is None else out_of_halves)[place]
        beyond = outcome.load.contacts.beyond(faces)
        is_outer = (beyond < 0) | (faces.seam != 0)
        edges, edge = np.unique(faces.edge[is_outer, 0], return_inverse=True)

        pairs = np.column_stack([faces.zone[:, 0], beyond])[beyond >= 0]
        across = outflow[beyond >= 0]
        if (outcome.elements.zone < 0).any():
            within_cells, flux = across_cut_cells(outcome)
            pairs = np.vstack([pairs, within_cells])
            across = np.vstack([across, flux])
        keys, pair = np.unique(zones.region[pairs] @ [zones.count, 1], return_inverse=True)
        return cls(
            edges=edges,
            through_edges=add_at(edge, outflow[is_outer], len(edges)),
            pairs=np.column_stack(np.divmod(keys, zones.count)),
            across=add_at(pair, across, len(keys)),
        )

    def through(self, edges: Array) -> Array:
        """Return the flux out through `edges` of the boundary."""
        return self.through_edges[np.isin(self.edges, edges)].sum(axis=0)

    def into(self, region: int, source: int | None = None) -> Array:
        """Return the flux into `region`, out of the region `source` or out of any other."""
        out_of = self.pairs[:, 0] != region if source is None else self.pairs[:, 0] == source
        return self.across[out_of & (self.pairs[:, 1] == region)].sum(axis=0)
