"""A residual estimate of the error in the energy norm.

With ``h`` a cell's size and ``m`` the degree, each cell's squared indicator has the parts::

    (h / m)**2 / beta  int_cell (f + div(beta grad u))**2       here
    (h / m) / beta     int_edges (the flux's jump)**2           `mismatch`, also along the curves
    (m**2 / h) beta    int_edges (the value's jump)**2
    what a core cell's one polynomial cannot show               `core_error`

Each has a constant. Those are fitted, so that the estimate covers the true error on the problems
of ``tests/honesty.py`` and is typically a few times as large.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.arrays import EPS, Array, accumulate, cross, groups
from ..base.data import by_parts
from ..base.gauss import gauss
from ..base.threads import small_matrices
from ..local.polynomials import derivative, p
from ..space.integrals import CellRule, energy_density
from ..space.rows import Field, Rows
from .core_error import blind_shares, core_errors
from .load import Load
from .mismatch import mismatches
from .necks import neck_factors
from .singular import residual_factors

_VOLUME, _STRAY_HEAT = 0.25, 1.0
# A piece with under this share of its cell is too thin to take differences on, and adds nothing.
_THIN = 1e-4
# A source is looked at this many times across the domain, however coarse the mesh, for narrow
# peaks; but at most so many times across a cell.
_PROBES, _MOST_PROBES = 400, 64
# Two rules may differ by this share with nothing hidden between their points.
_RULES_DIFFER = 0.05
# A solution that varies by less than this share of its size in every cell is constant.
_CONSTANT = 1e-10
# Round-off alone gives a cell about this error, as a share of the solution's size.
_NOISE = 1e-13


@dataclass(frozen=True)
class Errors:
    """Each cell's squared `error` and its `energy`, as shares of the whole energy.

    `noise` is what round-off alone would make of a cell's `error`.
    """

    error: Array
    energy: Array
    noise: Array

    @property
    def estimate(self) -> float:
        """The relative error in the energy norm."""
        return float(np.sqrt(self.squares.sum()))

    @property
    def squares(self) -> Array:
        """The `error`, relative to the true solution, whose norm may be less by as much."""
        return self.error * (1 + min(np.sqrt(self.error.sum()), 1)) ** 2


@dataclass(frozen=True)
class _Integrals:
    """Over each cell: ``1``, ``beta``, ``u**2``, ``|grad u|**2``, the energy's density, and the
    squares over beta of the source and of the residual."""

    # The least and the greatest beta in each cell.
    extremes: Array
    measure: Array
    beta: Array
    square: Array
    slope: Array
    energy: Array
    source: Array
    residual: Array


@small_matrices()
def estimate_errors(data: Load, field: Field) -> Errors:
    """Return the errors of `field` as the solution for `data`."""
    space, cells = data.space, _integrate(data, field)
    scale = (space.mesh.diameters(np.arange(space.mesh.count)) / space.degree) ** 2 / 2
    error = _VOLUME * scale * cells.residual + _unseen_source(data, cells, scale)
    error += mismatches(data, field)
    error *= np.maximum(residual_factors(space, data.walls, cells.extremes), neck_factors(space))
    error += core_errors(data, field, cells.energy)

    solved = cells.measure > _THIN * space.mesh.area * cells.measure.sum() / space.mesh.area.sum()
    size = (cells.square[solved] / cells.measure[solved]).max()
    # In the plane, this is a cell's energy if the solution varies by its whole size across it.
    unit = size * cells.beta / space.mesh.area
    flat = (cells.slope * space.mesh.area <= _CONSTANT**2 * size * cells.measure)[solved].all()
    if flat and error.sum() <= (100 * _CONSTANT) ** 2 * unit.sum():
        return Errors(blind_shares(space), *np.zeros((2, space.mesh.count)))
    total = max(cells.energy.sum(), EPS * error.sum())
    # Only a constant solution has the estimate zero; any other has round-off at the least.
    error = np.maximum(error, EPS**2 * cells.energy)
    error = np.maximum(error / total, blind_shares(space))
    return Errors(error, cells.energy / total, _NOISE**2 * unit / total)


def _integrate(data: Load, field: Field) -> _Integrals:
    space, materials = data.space, data.space.materials
    totals = np.zeros((7, space.mesh.count))
    extremes = np.outer([np.inf, 0], np.ones(space.mesh.count))
    for rows, plane in CellRule(space, space.settings.count, rough=True):
        weights, beta = space.weighted(plane, rows.x), materials.beta(rows.zone, rows.x)
        gradients, f = rows.gradients(field), space.data(data.source, "source", rows.zone, rows.x)
        # A core cell's pieces are too rough for derivatives, and its residual is all in its jumps.
        smooth = plane.sum(axis=1) > _THIN * space.mesh.area[rows.cells]
        smooth &= space.cuts.core.number[rows.cells] < 0
        flux = beta * materials.skewed(rows.zone, gradients)
        residual = np.where(smooth[:, None], f + _divergence(rows, flux, smooth), 0)
        residual += f * (space.cuts.core.number[rows.cells, None] >= 0)
        live = space.live(rows.cells, rows.zone)[:, None]
        integrands = (
            np.ones_like(beta),
            beta,
            np.abs(rows.values(field)) ** 2,
            (np.abs(gradients) ** 2).sum(axis=0),
            energy_density(rows, gradients, beta) * live,
            np.abs(f) ** 2 / beta,
            np.abs(residual) ** 2 / beta,
        )
        for total, integrand in zip(totals, integrands, strict=True):
            np.add.at(total, rows.cells, np.einsum("rq,rq->r", weights, integrand))
        np.minimum.at(extremes[0], rows.cells, beta[:, 0])
        np.maximum.at(extremes[1], rows.cells, beta[:, 0])
    return _Integrals(extremes, *totals)


@cache
def _differentiation(count: int) -> Array:
    """Return the matrix from values at Gauss's nodes to their interpolant's slopes."""
    values = p(2 * gauss(count)[0] - 1, count - 1)
    return derivative(values) @ np.linalg.inv(values)


def _divergence(rows: Rows, flux: Array, wanted: Array) -> Array:
    """Return the divergence of `flux`, ``(2, rows, points)``, by differences on each row's grid.

    That serves every kind of cell and of beta, and errs two orders below the residual itself.
    """
    shape = (2, len(wanted), rows.lines, -1)

    def slopes(vectors: Array) -> tuple[Array, Array]:
        grid = (vectors - vectors[..., :1]).reshape(shape)
        across = grid.reshape(-1, grid.shape[3]) @ _differentiation(grid.shape[3]).T
        return (_differentiation(rows.lines) @ grid).reshape(flux.shape), across.reshape(flux.shape)

    (x_s, x_t), (flux_s, flux_t) = slopes(rows.local_x), slopes(flux)
    determinant = cross(x_s, x_t)
    determinant[~wanted[:, None] | (determinant == 0)] = np.inf
    divergence = (cross(flux_s, x_t) + cross(x_s, flux_t)) / determinant
    if rows.space.settings.axisymmetric:
        divergence[wanted] += flux[0, wanted] / rows.x[0, wanted]
    return divergence


def _unseen_source(data: Load, cells: _Integrals, scale: Array) -> Array:
    """Return the error from a source that the rules on large cells miss, by a far finer rule.

    What they miss of its square acts locally. What they miss of its integral is heat that must
    find its way out, at worst through the softest material.
    """
    space, mesh, count = data.space, data.space.mesh, data.space.settings.count
    square, heat = np.zeros((2, mesh.count))
    if not (callable(data.source) or by_parts(data.source)):
        return square
    probes = np.minimum(_PROBES * np.sqrt(mesh.area) / mesh.extent, _MOST_PROBES)
    probes[space.cuts.mixed[:-1]] /= 2  # they have several pieces
    for level, large in groups(np.ceil(np.log2(probes)).astype(int)):
        if 2.0**level > 1.5 * count:
            chosen = np.isin(np.arange(mesh.count), large)
            fine, coarse = (_source_integrals(data, n, chosen) for n in (2**level, count))
            missed = np.abs(fine[1] - cells.source) - _RULES_DIFFER * cells.source
            square[large] = np.maximum(missed, 0)[large]
            heat[large] = np.abs(fine[0] - coarse[0])[large]
    heat /= np.sqrt(_way_out(data, cells.extremes[0]))
    return _VOLUME * scale * square + _STRAY_HEAT * heat * heat.sum()


def _way_out(data: Load, beta: Array) -> Array:
    """Return the least of the cells' `beta` that heat from each cell may have to pass through."""
    space = data.space
    zone, plain = space.cuts.cell_zone, ~space.cuts.mixed[:-1]
    held = np.concatenate([np.zeros(0, dtype=int), *(c.edges for c in data.walls.dirichlet)])
    at_wall = space.mesh.edge_cells[0, held]
    known = space.solved & (beta > 0)
    grounded = known & plain & np.isin(zone, zone[at_wall[plain[at_wall]]])
    return np.where(grounded, beta, beta[known].min())


def _source_integrals(data: Load, count: int, chosen: Array) -> Array:
    """Return the integrals of ``f`` and of ``|f|**2 / beta`` on the `chosen` cells."""
    space = data.space
    totals = np.zeros((space.mesh.count, 2))
    for rows, weights in CellRule(space, count, chosen):
        f = space.data(data.source, "source", rows.zone, rows.x)
        integrands = np.array([f, np.abs(f) ** 2 / space.materials.beta(rows.zone, rows.x)])
        sums = (space.weighted(weights, rows.x) * integrands).sum(axis=-1)
        totals = accumulate(totals, rows.cells, sums.T)
    return totals.T
