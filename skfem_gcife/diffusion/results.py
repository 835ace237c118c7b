"""From the scheme's outcome to what users see: the field everywhere, and the fluxes by name."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, summed
from ..base.threads import small_matrices
from ..scheme.volumes import covering
from ..space.fields import Field
from ..space.integrals import project
from ..space.polynomials import PieceRows
from ..space.rows import Rows
from .problem import Solved


@small_matrices()
def field_of(solved: Solved) -> Field:
    """Return the solution with the electrodes' values, and with zero mean if it floats."""
    (field,) = solved.outcome.fields
    if solved.data.contacts.held.any():
        field = _with_held_values(solved, field)
    return _with_zero_mean(solved, field) if solved.floats else field


def _with_held_values(solved: Solved, field: Field) -> Field:
    contacts, elements = solved.data.contacts, solved.outcome.elements
    space, polynomials = elements.space, elements.polynomials
    cells, pieces = np.split(elements.present(contacts.held), [space.mesh.count])

    def values(rows: Rows | PieceRows) -> Array:
        return contacts.held_values(rows.zone, rows.x)

    field = replace(
        field, coefficients=field.coefficients + project(space, values, space.count, cells)
    )
    if field.pieces is None:
        return field
    squares = (
        field.pieces.squares + polynomials.field(polynomials.projected(values, pieces)).squares
    )
    # Both parts of a field have one type.
    dtype = np.result_type(squares, field.coefficients)
    return Field(
        field.coefficients.astype(dtype), field.lifting, replace(field.pieces, squares=squares)
    )


def _with_zero_mean(solved: Solved, field: Field) -> Field:
    elements, law = solved.outcome.elements, solved.outcome.law
    active, total, measure = elements.present(solved.data.contacts.active), 0.0, 0.0
    for rows, plane in covering(elements, active, elements.count):
        weights = law.measure(plane, rows.x)
        total, measure = total + np.vdot(weights, rows.values(field)), measure + weights.sum()
    cells = np.arange(elements.space.mesh.count)
    one = elements.space.constant(cells) * active[cells, None]
    field = replace(field, coefficients=field.coefficients - total / measure * one)
    if field.pieces is None:
        return field
    squares = field.pieces.squares.copy()
    squares[:, 0, 0] -= total / measure
    return replace(field, pieces=replace(field.pieces, squares=squares))


def fluxes_of(solved: Solved) -> tuple[Array, dict[int, complex]]:
    """Return the outward flux through each edge of the boundary, and what electrodes give off."""
    faces, outflow, contacts = (
        solved.outcome.faces,
        solved.outcome.outflow[:, 0],
        solved.data.contacts,
    )
    outer = (faces.cells[:, 1] < 0) | (faces.seam != 0)
    through = summed(faces.edge[outer, 0], outflow[outer], contacts.space.mesh.edges.shape[1])
    charges = {
        zone: outflow[faces.zone[:, 1] == zone].sum().item() for zone in contacts.walls.electrodes
    }
    return through, charges
