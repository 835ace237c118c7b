"""How far to go along a direction: to where the residual does no more work along it.

If the equation has an energy, that is where the energy is least.
"""

from collections.abc import Callable

import numpy as np

# A step is accepted once the work is between these shares of that at the start.
_OVERSHOT = -0.4
_SHORT = 0.25
# A step grows by doubling, at most to this length.
_LONGEST = 2.0**30
# A trial keeps this share of the bracket from both its ends.
_MARGIN = 0.1
_MOST_TRIALS = 90


def step_length(work: Callable[[float], float], at_start: float) -> float | None:
    """Return a length at which `work` has fallen from `at_start`, which is positive, to about 0.

    The work is NaN where a step goes too far to be evaluated. If it only rises, return None.
    """
    low = (0.0, at_start)
    high = None
    length = 1.0
    has_fallen = False
    for _ in range(_MOST_TRIALS):
        value = work(length)
        if _OVERSHOT * at_start <= value <= _SHORT * at_start:
            return length
        if not value > 0:
            high = (length, value)
        elif has_fallen and value > low[1] and high is None:
            return low[0]  # beyond this dip lies another solution, or none
        else:
            has_fallen |= value < at_start
            low = (length, value)

        if high is None:
            if length >= _LONGEST:
                break
            length *= 2
            continue
        width = high[0] - low[0]
        if width < _MARGIN * low[0] and np.isnan(high[1]):
            break
        share = 0.5 if np.isnan(high[1]) else low[1] / (low[1] - high[1])
        length = low[0] + width * float(np.clip(share, _MARGIN, 1 - _MARGIN))
    return low[0] if has_fallen else None
