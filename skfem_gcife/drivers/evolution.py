"""Evolution in time for any law, to a tolerance and with no time steps.

With constant data, ``M u' + K u = b`` has a closed solution. Let ``w`` be one backward Euler step
of the length ``1 / s``, and ``A = M^-1 K``. Then::

    u(t) = u(0) + (1 - exp(-t A)) (1 + s / A) (w - u(0)).

That function of ``A`` is found by Lanczos's method on ``(A + s)^-1``, in about 50 solves with one
factorisation, however fine the mesh (van den Eshof and Hochbruck, 2006). At each time ``u`` also
solves a steady problem with the source ``-rho u'``, whose estimate serves (Makridakis and
Nochetto, 2003). The estimate of ``w`` stands for the errors on the way there.

Data that are an amplitude ``a(t)`` times a load add Duhamel's integral. With the step's response
``z`` to that load, it is ``(A + s) int exp(-(t - r) A) a(r) dr z``: one more function of ``A``.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel
from tqdm.auto import tqdm

from ..adapt.goal import Goal
from ..adapt.loop import SolvedType
from ..base.arrays import EPS, Array
from ..linalg.krylov import functions_of
from ..output import files
from ..scheme.law import Law, Source
from ..scheme.load import Load
from ..scheme.outcome import Outcome
from ..scheme.resolvent import Resolvent
from ..scheme.state import State
from .amplitudes import Amplitude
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
# The size of a function of the operator is taken at these eigenvalues.
_INVERSES = 1 / (1 + np.append(0, np.logspace(-4, 4, 17)))


class Series(list[Any]):
    """What `solve_heat` returns: a list with a `Solution` for each of its `times`."""

    def __init__(self, solutions: Iterable[Result] = (), times: ArrayLike = ()) -> None:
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


def _timed_shares(amplitude: Amplitude, times: Array, shift: float, inverses: Array) -> Array:
    """Return the like factors on the step's response to data that have this `amplitude`."""
    inverses = np.clip(inverses, EPS, 1)
    integrals, derivatives = amplitude.integrals(times, shift * (1 / inverses - 1))
    return (shift * integrals - derivatives) / inverses


@dataclass(frozen=True)
class Start:
    """A `problem` with the `initial` field, which perhaps `varies`.

    ``load(factors)`` has the data in which the `amplitudes` have these values.
    """

    problem: Inertial
    load: Callable[[Sequence[float]], Load]
    amplitudes: Sequence[Amplitude]
    initial: Source
    varies: bool


def evolved(start: Start, times: Array, tol: float) -> list[Outcome]:
    """Return the backward Euler steps, and then the solution at each of `times`."""
    amplitudes = start.amplitudes
    later = times[times > 0]
    fastest = min([later[0], *(a.fastest(time) for a in amplitudes for time in later)])
    shift = 3 / np.sqrt(fastest * times[-1])
    system = start.problem.system(shift)
    sizes = np.array([amplitude.size(times[-1]) for amplitude in amplitudes])
    factors = np.vstack([np.zeros(len(sizes)), np.diag(sizes)])
    steps = system.solve([_step(start, system.form.law, row) for row in factors.tolist()])

    resolvent = Resolvent(system.form)
    initial = resolvent.projected(lambda rows: start.initial(rows.zone, rows.x))
    steady, *driven = (resolvent.coordinates(step.coefficients) for step in steps)
    changes = [(steady - initial, partial(_carried_shares, shift * times), 1.0)]
    for amplitude, size, step in zip(amplitudes, sizes, driven, strict=True):
        shares = partial(_timed_shares, amplitude, times, shift)
        if size:
            changes.append(((step - steady) / size, shares, np.abs(shares(_INVERSES)).max()))

    in_time = max(_IN_TIME * _DECAYED * tol, _ROUND_OFF)
    carried = np.tile(initial, (len(times), 1))
    least = 0.0
    for change, shares, greatest in changes:
        operator = resolvent.operator_within(system, in_time, change)
        carried = carried + functions_of(operator, shares, change, in_time * greatest)
        least += (in_time / (_IN_TIME * tol) * greatest * np.linalg.norm(change)) ** 2
    loads = []
    for time, row in zip(times, carried, strict=True):
        load = start.load([amplitude(time) for amplitude in amplitudes])
        # Sources that change are sums of the steps' own, which are searched.
        load = replace(load, is_searched=not amplitudes or time == times[-1])
        loads.append(replace(load, carried=resolvent.coefficients(row), least_energy=least))
    return steps + system.solve(loads)


def _step(start: Start, law: Law, factors: list[float]) -> Load:
    """Return the load of the backward Euler step, for these values of the amplitudes."""
    steady = start.load(factors)

    def with_initial(zone: Array, x: Array) -> Array:
        stored = law.mass(zone, x) * start.initial(zone, x)
        return stored if steady.source is None else stored + steady.source(zone, x)

    return replace(steady, source=with_initial, source_varies=steady.source_varies or start.varies)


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
            solution(time, *pair) for time, pair in zip(span, results[-len(span) :], strict=True)
        )
    return Series(solutions, times)
