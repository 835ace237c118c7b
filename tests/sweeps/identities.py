"""Hill's and Levin's identities, on random arrangements and pictures.

With one shear modulus, 1 / (K + mu) is its mean over the materials (Hill, 1963). Two materials'
thermal expansion follows from their effective stiffness (Levin, 1967).

python -m sweeps.identities 200
"""

import sys
import warnings

import numpy as np

from skfem_gcife import ToleranceWarning, effective_stiffness, trace_regions

from .arrangements import arrangement
from .keller import report
from .pictures import random_labels
from problems.solids import in_plane

EVEN = np.array([1.0, 1.0, 0.0])


def hill(regions, cell, rng, plane, tol):
    ratios = rng.choice([-0.5, 0.0, 0.2, 0.35, 0.49, 0.4999], len(regions.names))
    materials, moduli = zip(*(in_plane(1.0, ratio, plane) for ratio in ratios), strict=True)
    named = dict(zip(regions.names, materials, strict=True))
    result = effective_stiffness(regions, named, cell, plane=plane, tol=tol)
    lam = 1 / (list(result.fractions.values()) @ (1 / (np.array(moduli)[:, 1] + 2))) - 2
    expected = np.diag([2, 2, 1]) + lam * np.outer(EVEN, EVEN)
    sizes = np.sqrt(np.outer(*[expected.diagonal()] * 2))
    return np.abs((result.tensor - expected) / sizes).max()


def levin(regions, cell, rng, plane, tol):
    ratios, expansions = rng.choice([0.1, 0.3, 0.45], 2), np.array([1.0, 3.0])
    two = [
        in_plane(*constants)
        for constants in zip((1, rng.uniform(3, 20)), ratios, [plane] * 2, expansions, strict=True)
    ]
    named = {name: two[k % 2][0] for k, name in enumerate(regions.names)}
    result = effective_stiffness(regions, named, cell, plane=plane, tol=tol)
    free = expansions * (1 + ratios * (plane == "strain"))
    yielding = np.array([1 / (2 * sum(moduli)) for _, moduli in two])
    share = (np.linalg.solve(result.tensor, EVEN) - yielding[0] * EVEN) / np.diff(yielding)
    expected = free[0] * EVEN + np.diff(free) * share
    return np.abs(result.expansion - expected).max() / np.abs(expected).max()


def check(seed):
    """Return the miss over the tolerance, and whether that was not reached."""
    if seed % 4 < 2:
        (regions, _, rng), cell = arrangement(seed), ((-1, 1), (-1, 1))
    else:
        labels, rng = random_labels(seed)
        regions, cell = trace_regions(labels[:12, :12]), None
    plane, tol = str(rng.choice(["strain", "stress"])), 10 ** rng.uniform(-3.5, -2)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        miss = (hill, levin)[seed % 2](regions, cell, rng, plane, tol)
    return miss / tol, any(warning.category is ToleranceWarning for warning in warned)


if __name__ == "__main__":
    sys.exit(report(check, int(sys.argv[1])))
