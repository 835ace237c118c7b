"""How large a quadratic form can be on a cell, relative to the energy."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ..base.arrays import Array
from .orthonormal import gram

_SQUARINGS = 5


def unit_energy(stiffness: Array, constant: Array) -> Array:
    """Return functions, as columns, that are orthonormal in energy; NaN if there are none.

    Each cell's functions `constant`, which make up most of the constants, are penalised to leave
    those out.
    """
    unit, cell = stiffness.copy(), np.arange(len(stiffness))
    for own in np.atleast_2d(constant.T):
        unit[cell, own, own] += stiffness.trace(axis1=1, axis2=2)
    for matrix in unit:
        if dpotrf(matrix.T, lower=True, overwrite_a=True)[1]:
            matrix.fill(np.nan)
        else:
            dtrtri(matrix.T, lower=True, overwrite_c=True)
    return unit


def largest_ratio(table: Array, unit: Array) -> Array:
    """Return the greatest ``|table u|**2`` over the energy of ``u``, given the `unit_energy`."""
    return largest_eigenvalue(gram(table @ unit))


def largest_eigenvalue(matrices: Array) -> Array:
    """Return that of each of the semidefinite `matrices`, which are NaN if an energy was not.

    For many small matrices, squaring them is much faster than an eigenvalue solver. The result is
    a mean of the eigenvalues, weighted by their 32nd powers: exact to a per cent as a rule, and
    never 6 % too low.
    """
    if np.isnan(matrices[:, 0, 0]).any():
        raise np.linalg.LinAlgError(
            "A cell's stiffness matrix is not definite in round-off. Use "
            "orthonormalize='vandermonde', a lower degree or a lower contrast."
        )
    ratios = matrices.trace(axis1=1, axis2=2)
    some = ratios > 0
    power = matrices[some] / ratios[some, None, None]
    for _ in range(_SQUARINGS):
        power = power @ power
    mean = np.einsum("cij,cij->c", power, power) / power.trace(axis1=1, axis2=2)
    ratios[some] *= mean ** (0.5**_SQUARINGS)
    return ratios
