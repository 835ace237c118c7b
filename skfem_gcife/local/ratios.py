"""How large a quadratic form can be on a cell, relative to the energy."""

import numpy as np

from ..base.arrays import Array
from ..base.lapack import inverse_factors

_SQUARINGS = 5


def unit_energy(stiffness: Array, constant: Array) -> Array:
    """Return functions, as columns, that are orthonormal in energy; NaN if there are none.

    Each cell's functions `constant`, which make up most of the constants, are penalised to leave
    those out.
    """
    unit = stiffness.copy()
    cell = np.arange(len(stiffness))
    for column in np.atleast_2d(constant.T):
        unit[cell, column, column] += stiffness.trace(axis1=1, axis2=2)
    return inverse_factors(unit)


def largest_eigenvalue(matrices: Array) -> Array:
    """Return that of each of the semidefinite `matrices`.

    For many small matrices, squaring them is much faster than an eigenvalue solver. The result is
    a mean of the eigenvalues, weighted by their 32nd powers: exact to a per cent as a rule, and
    never 6 % too low.
    """
    ratios = matrices.trace(axis1=1, axis2=2)
    some = ratios > 0
    power = matrices[some] / ratios[some, None, None]
    for _ in range(_SQUARINGS):
        power = power @ power
    mean = np.einsum("cij,cij->c", power, power) / power.trace(axis1=1, axis2=2)
    ratios[some] *= mean ** (0.5**_SQUARINGS)
    return ratios
