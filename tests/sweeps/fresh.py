"""The estimate on seeded problems with known solutions.

`python -m sweeps.fresh 540` checks that many; the test suite checks the first few.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np

from skfem_gcife import ToleranceWarning, solve_adaptive

from problems.known import FAMILIES, known_problem


def check(seed):
    """Return the tolerance, the true error, the estimate, and whether the solve warned."""
    known, tol = known_problem(seed)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ToleranceWarning)
        solution = solve_adaptive(known.mesh, known.regions, known.beta, tol=tol, **known.data)
    return tol, known.error(solution), solution.estimate(), len(warned)


if __name__ == "__main__":
    seeds = np.arange(int(sys.argv[1])) + int((*sys.argv, 0)[2])
    with Pool() as pool:
        tol, error, estimate, warned = np.array(pool.map(check, seeds.tolist(), chunksize=2)).T
    wrong, ratio = seeds[(error >= tol) & (warned == 0)], estimate / error
    print(f"{len(tol)} problems; these warn: {seeds[warned > 0]}; these miss tol silently: {wrong}")
    names = np.array([family.__name__ for family in FAMILIES])[seeds % len(FAMILIES)]
    for name in [*np.unique(names), "all"]:
        chosen = (names == name) | (name == "all")
        ratios = ratio[chosen]
        least, greatest = seeds[chosen][[ratios.argmin(), ratios.argmax()]]
        print(
            f"Estimate over true error, {name}: least {ratios.min():.2f} (seed {least}), "
            f"median {np.median(ratios):.2f}, greatest {ratios.max():.1f} (seed {greatest})"
        )
    sys.exit(int(len(wrong) > 0 or (warned > 0).mean() > 0.01 or np.median(ratio) >= 1.7))
