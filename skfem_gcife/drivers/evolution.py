"""Evolution in time for any law, to a tolerance and with no time steps.

With constant data, ``M u' + K u = b`` has a closed solution. Let ``w`` be one backward Euler step
of the length ``1 / s``, and ``A = M^-1 K``. Then::

    u(t) = u(0) + (1 - exp(-t A)) (1 + s / A) (w - u(0)).

That function of ``A`` is found by Lanczos's method on ``(A + s)^-1``, in about 50 solves with one
factorisation, however fine the mesh (van den Eshof and Hochbruck, 2006). At each time ``u`` also
solves a steady problem with the source ``-rho u'``, whose estimate serves (Makridakis and
Nochetto, 2003). The estimate of ``w`` stands for the errors on the way there.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from scipy.special import exprel
from tqdm.auto import tqdm

from ..adapt.goal import Goal
from ..adapt.loop import SolvedType
from ..base.arrays import EPS, Array
from ..linalg.krylov import functions_of
from ..output import files
from ..scheme.form import Form
from ..scheme.law import Source
from ..scheme.load import Load
from ..scheme.outcome import Outcome
from ..scheme.resolvent import Resolvent
from ..scheme.state import State
from .domain import Domain, SpaceType
from .refining import Refining
from .results import Accuracy, Result
from .spectrum import Inertial

# Times within this factor share a mesh and a factorisation.
_SPAN = 10.001
_MOST_TIMES = 10_000
# A field that has decayed to this share of the first change is known only to the tolerance of that.
_DECAYED = 1e-6
# The error in time is this share of that, but round-off allows no less than the second.
_IN_TIME = 0.1
_ROUND_OFF = 1e-13


class Series(list[Any]):
    """What `solve_heat` returns: a list with a `Solution` for each of its `times`."""

    def __init__(self, solutions: Iterable[Result] = (), times: Any = ()) -> None:
        super().__init__(solutions)
        self._times = np.array(times)

    @property
    def times(self) -> Array:
        """The times, in rising order."""
        return self._times

    def save(self, path: str | PathLike[str], *, gradients: bool = False) -> None:
        """Write a ``.pvd`` file that ParaView plays, and a ``.vtu`` file for each time."""
        files.write_series(
            path, self.times, (field.to_meshio(gradients=gradients) for field in self)
        )


def checked_times(times: Any) -> Array:
    array = np.atleast_1d(times)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf":
        raise ValueError(f"times must be a list of numbers, not {times!r}.")
    if not np.isfinite(array).all() or array[0] < 0 or (np.diff(array) <= 0).any() or not array[-1]:
        raise ValueError(
            f"times must be finite, not negative and in rising order, and go beyond 0; got {array}."
        )
    if len(array) > _MOST_TIMES:
        raise ValueError(
            f"times has {len(array):,} entries, and the limit is {_MOST_TIMES:,}, since each gets "
            "a whole field. They are no time steps: list only those that you will look at."
        )
    return array.astype(float)


def _spans(times: Array) -> list[Array]:
    """Divide `times` into runs that span at most `_SPAN`; the time 0 joins the first."""
    spans = []
    while len(times):
        count = times.searchsorted(_SPAN * times[times > 0][0], "right")
        spans.append(times[:count])
        times = times[count:]
    return spans


def _carried_shares(times: Array, inverses: Array) -> Array:
    """Return the factors on ``w - u(0)`` in ``u - u' / s - u(0)``, at `times` in units of 1 / s.

    The `inverses` are eigenvalues of ``s (A + s)^-1``. Those under round-off stand for zero.
    """
    inverses = np.maximum(inverses, EPS)
    exponents = -np.outer(times, 1 / inverses - 1)
    shares = (times[:, None] * exprel(exponents) - np.exp(exponents)) / inverses
    return np.where(times[:, None] > 0, shares, 0)


@dataclass(frozen=True)
class Start:
    """A `problem` with its `steady` load, and the `initial` field, which perhaps `varies`."""

    problem: Inertial
    steady: Callable[[Form], Load]
    initial: Source
    varies: bool


def evolved(start: Start, times: Array, tol: float) -> list[Outcome]:
    """Return the backward Euler step, and then the solution at each of `times`."""
    shift = 3 / np.sqrt(times[times > 0][0] * times[-1])
    system = start.problem.system(shift)
    law = system.form.law
    steady = start.steady(system.form)

    def with_initial(zone: Array, x: Array) -> Array:
        stored = law.mass(zone, x) * start.initial(zone, x)
        return stored if steady.source is None else stored + steady.source(zone, x)

    may_vary = steady.source_varies or start.varies
    (step,) = system.solve([replace(steady, source=with_initial, source_varies=may_vary)])
    resolvent = Resolvent(system.form)
    initial = resolvent.projected(lambda rows: start.initial(rows.zone, rows.x))
    change = resolvent.coordinates(step.coefficients) - initial

    in_time = max(_IN_TIME * _DECAYED * tol, _ROUND_OFF)
    shares = partial(_carried_shares, shift * times)
    least = (in_time / (_IN_TIME * tol) * np.linalg.norm(change)) ** 2
    operator = resolvent.operator_within(system, in_time, change)
    loads = [
        replace(steady, carried=resolvent.coefficients(initial + more), least_energy=least)
        for more in functions_of(operator, shares, change, in_time)
    ]
    return [step, *system.solve(loads)]


def at_start(outcome: Outcome) -> Outcome:
    """Return the initial field, which the `outcome` at the time 0 carries. It has no fluxes."""
    assert outcome.load.carried is not None
    fields = [outcome.elements.field(part) for part in outcome.load.carried.swapaxes(0, 1)]
    return replace(outcome, state=State(outcome.law, fields), outflow=np.nan * outcome.outflow)


def evolve(
    refining: Refining[SpaceType],
    times: Array,
    tol: float,
    solve: Callable[[Array, Domain[SpaceType], bool], Sequence[SolvedType]],
    solution: Callable[[float, SolvedType, Accuracy], Result],
) -> Series:
    """Return a `solution` for each of `times`, refining anew for each span of them.

    ``solve(times, domain, is_first)`` gives the results of `evolved`.
    """
    solutions: list[Result] = []

    def solve_span(span: Array, domain: Domain[SpaceType], is_first: bool) -> Sequence[SolvedType]:
        return solve(span, domain, is_first and not solutions)

    quiet = replace(refining, options=replace(refining.options, progress=False))
    for span in tqdm(_spans(times), "Spans of time", disable=not refining.options.progress):
        goal = Goal(tol, subject=f"the estimated error near the time {span[-1]:g}")
        results = quiet.run(goal, partial(solve_span, span))
        solutions.extend(
            solution(time, *pair) for time, pair in zip(span, results[1:], strict=True)
        )
    return Series(solutions, times)
