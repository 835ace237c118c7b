"""Small matrices as text, with the digits that their errors leave."""

import numpy as np

from ..base.arrays import Array


def show_matrix(matrix: Array, error: float) -> str:
    """Return `matrix`, down to the last digit that an absolute `error` leaves in no great doubt."""
    size = np.abs(matrix).max() or 1.0
    exponent = int(np.floor(np.log10(size)))
    power = exponent if abs(exponent) > 3 else 0
    decimals = max(int(np.floor(power - np.log10(error))), 0) if error else 0
    rounded = np.round(matrix / 10.0**power, decimals) + 0.0
    width = max(len(f"{entry:.{decimals}f}") for entry in rounded.ravel())
    rows = ["  ".join(f"{entry:.{decimals}f}".rjust(width) for entry in row) for row in rounded]
    return "[[" + "]\n [".join(rows) + "]]" + (f" * 1e{power}" if power else "")
