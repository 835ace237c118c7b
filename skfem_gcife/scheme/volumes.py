"""Integrals of a law over the rows of elements, and the layout of a vector of coefficients."""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, accumulate
from ..space.elements import ElementRows, Elements
from ..space.integrals import CellRule
from ..space.polynomials import PieceRows
from ..space.rows import PlainRows
from .law import Law

# Coefficients come as two arrays, with one row for each cell and one for each polynomial. A row
# holds one component after another, and then any pressure.
Coefficients = list[Array]
CELLS, PIECES = 0, 1


def zeros(elements: Elements, components: int) -> Coefficients:
    """Return the coefficients of the function 0."""
    space, polynomials = elements.space, elements.polynomials
    shapes = (space.mesh.count, space.n), (polynomials.count, polynomials.n)
    return [np.zeros((count, components * n)) for count, n in shapes]


def covering(elements: Elements, chosen: Array, count: int) -> Iterator[tuple[ElementRows, Array]]:
    """Yield batches of rows and weights that cover the elements of the mask `chosen`."""
    cells, polynomials = np.split(chosen, [elements.space.mesh.count])
    yield from CellRule(elements.space, count, cells)
    yield from elements.polynomials.rows(polynomials)


def group_of(rows: ElementRows) -> tuple[int, Array]:
    """Return whether `rows` lie in `CELLS` or in `PIECES`, and their numbers among those."""
    return (PIECES, rows.number) if isinstance(rows, PieceRows) else (CELLS, rows.cells)


def moments(
    elements: Elements, law: Law, sample: Callable[[ElementRows], Array], chosen: Array
) -> Coefficients:
    """Return ``int sample . v`` for each function ``v`` of the elements of the mask `chosen`."""
    found = zeros(elements, law.components)
    for rows, weights in covering(elements, chosen, elements.count):
        weighted, (group, number) = law.measure(weights, rows.x) * sample(rows), group_of(rows)
        terms = np.hstack(list(map(rows.moments, weighted)))
        found[group] = accumulate(found[group], number, terms)
    return found


def for_each_component(table: Array, components: int) -> Array:
    """Repeat matrices ``(rows, k, n)`` down the diagonal, once for each component."""
    if components == 1:
        return table
    rows, k, n = table.shape
    blocks = np.zeros((rows, components, k, components, n), dtype=table.dtype)
    for own in range(components):
        blocks[:, own, :, own] = table
    return blocks.reshape(rows, components * k, components * n)


def mass_matrices(law: Law, rows: ElementRows, weights: Array) -> Array:
    """Return each row's matrix of ``int mass u . v``."""
    table, weights = rows.value_table(), law.measure(weights, rows.x) * law.mass(rows.zone, rows.x)
    return for_each_component(table.swapaxes(1, 2) @ (table * weights[..., None]), law.components)


def energy_matrices(law: Law, rows: ElementRows, weights: Array, table: Array) -> Array:
    """Return each row's matrix of the energy, given the `table` of its functions' gradients."""
    weights = law.measure(weights, rows.x)
    if law.is_scalar:
        fluxes = table * (weights * law.modulus(rows.zone, rows.x))[..., None]
        return (table.swapaxes(2, 3) @ fluxes).sum(axis=0)
    moduli = (law.moduli(rows.zone, rows.x) * weights)[..., None]
    fluxes = moduli[:, :, :, 0] * table[0] + moduli[:, :, :, 1] * table[1]
    return _joined((table.swapaxes(2, 3)[:, None] @ fluxes).sum(axis=1))


def piece_energy_matrices(law: Law, rows: PieceRows, weights: Array) -> Array:
    """Return `energy_matrices` for the functions of `total_degree`, which need no table."""
    return _joined(rows.energies(law.moduli(rows.zone, rows.x), law.measure(weights, rows.x)))


def reference_energy_matrices(law: Law, rows: PlainRows, weights: Array, table: Array) -> Array:
    """Return `energy_matrices` for a `table`, ``(2, points, n)``, on the reference cell."""
    inverse, n = rows.space.cell.inverse_jacobian(rows.corners, rows.X), table.shape[2]
    moduli = law.moduli(rows.zone, rows.x) * law.measure(weights, rows.x)
    half = np.einsum("ikcq,akblcq->aiblcq", inverse, moduli)
    metric = np.einsum("aiblcq,jlcq->abcijq", half, inverse)
    if len(weights) > n:  # with many cells, one product with all pairs of functions is faster
        pairs = np.einsum("iqm,jqn->ijqmn", table, table).reshape(-1, n * n)
        return _joined((metric.reshape(-1, len(pairs)) @ pairs).reshape(*metric.shape[:3], n, n))
    fluxes = metric[..., 0, :, None] * table[0] + metric[..., 1, :, None] * table[1]
    return _joined(table.reshape(-1, n).T @ fluxes.reshape(*metric.shape[:3], -1, n))


def _joined(blocks: Array) -> Array:
    """Join `blocks`, ``(components, components, rows, n, n)``, into one matrix for each row."""
    size = len(blocks) * blocks.shape[-1]
    return blocks.transpose(2, 0, 3, 1, 4).reshape(-1, size, size)
