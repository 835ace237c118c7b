"""Which boundary edges carry which data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..fem.cell_basis import GCIFEBasis


@dataclass(frozen=True)
class Condition:
    """The user's `data` on `edges`; `name` is for messages."""

    name: str
    edges: Array
    data: Any


def boundary_edges(basis: GCIFEBasis, name: Any = None) -> Array:
    """Return the edges of the boundary called `name`, or of the whole boundary."""
    outer = basis._space.mesh.edge_cells[1] < 0
    if name is None:
        return np.flatnonzero(outer)
    known = basis.mesh.boundaries or {}
    if name not in known:
        names = ", ".join(map(repr, known)) or "none"
        raise ValueError(
            f"The mesh has no boundary named {name!r}; it has {names}. Name boundaries with "
            "mesh.with_defaults() or mesh.with_boundaries(...)."
        )
    edges = np.unique(checks.indices(np.asarray(known[name]), name, np.asarray, len(outer)))
    if not len(edges) or not outer[edges].all():
        fault = "holds interior edges" if len(edges) else "holds no edge"
        raise ValueError(f"The boundary {name!r} {fault}. Define it by edges on the boundary.")
    return edges


def conditions(
    basis: GCIFEBasis, dirichlet: Any, neumann: Any
) -> tuple[list[Condition], list[Condition]]:
    """Return the Dirichlet and the Neumann conditions, on disjoint edges."""
    if not isinstance(neumann, Mapping | None):
        raise TypeError("neumann must be a dict from boundary names to data, or None.")
    by_name = isinstance(dirichlet, Mapping | None)
    fixed, loaded = (
        [Condition(f"{kind}[{k!r}]", boundary_edges(basis, k), v) for k, v in (data or {}).items()]
        for kind, data in (("dirichlet", dirichlet if by_name else None), ("neumann", neumann))
    )
    named = fixed + loaded
    for i, a in enumerate(named):
        for b in named[:i]:
            if np.isin(a.edges, b.edges).any():
                raise ValueError(
                    f"{b.name} and {a.name} share edges. Give each edge one condition."
                )
    if not by_name:
        rest = np.setdiff1d(boundary_edges(basis), edges_of(loaded), assume_unique=True)
        fixed = [Condition("dirichlet", rest, dirichlet)]
    return fixed, loaded


def edges_of(conditions: list[Condition]) -> Array:
    """Return all edges of `conditions`, sorted."""
    return np.sort(np.concatenate([np.zeros(0, dtype=int), *(c.edges for c in conditions)]))
