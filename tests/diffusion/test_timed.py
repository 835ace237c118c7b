"""`Timed` data in `solve_heat`."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from skfem_gcife import Circle, Piecewise, Timed, rectangle, solve_adaptive, solve_heat

from problems import shaped
from sweeps import changing

BAR = rectangle((0, np.pi), (0, 1))
COLD = {"left": 0, "right": 0}


def sine(x):
    return np.sin(x[0])


def test_nafems_t3():
    ends = {"left": 0, "right": Timed(lambda t: 100 * np.sin(np.pi * t / 40))}
    bar = rectangle((0, 0.1), (0, 0.01))
    (u,) = solve_heat(bar, None, 35, 7200 * 440.5, [32], dirichlet=ends, tol=1e-4)
    assert u((0.08, 0.005)) == pytest.approx(36.603116, rel=1e-6)


def lagged(amplitude, time, breaks=()):
    """Return the solution of y' + y = amplitude."""
    marks = [0, *(mark for mark in breaks if mark < time), time]
    spans = pairwise(marks)
    return sum(
        quad(lambda s: np.exp(s - time) * amplitude(s), a, b, limit=500)[0] for a, b in spans
    )


AMPLITUDES = {
    "a step": (lambda t: 1.0 if t < 0.7 else -0.5, [0.7]),
    "a step at a wanted time": (lambda t: t < 1, [1]),
    "a step just before one": (lambda t: t < 1 - 1e-4, [1 - 1e-4]),
    "a kink": (lambda t: abs(t - 0.43), [0.43]),
    "a short pulse": (lambda t: 1e3 * (0.5 < t < 0.501), [0.5, 0.501]),
    "a late start": (lambda t: max(t - 2, 0) ** 0.5, [2]),
    "many periods": (lambda t: np.sin(200 * t), []),
    "a square wave": (lambda t: t % 0.07 < 0.035, np.arange(1, 90) * 0.035),
}


@pytest.mark.parametrize("name", AMPLITUDES)
def test_a_source_that_drives_one_mode(name):
    amplitude, breaks = AMPLITUDES[name]
    times = [0, 0.05, 1, 3]
    series = solve_heat(BAR, None, 1, 1, times, Timed(amplitude, sine), dirichlet=COLD)
    expected = [lagged(amplitude, time, breaks) for time in times]
    assert [u((np.pi / 2, 0.5)) for u in series] == pytest.approx(expected, rel=1e-5, abs=1e-12)


def test_a_table_may_have_steps_and_pulses_of_any_length():
    table = [0.2, 0.2, 0.2 + 1e-8, 0.2 + 1e-8], [0, 1e8, 1e8, 0]
    (u,) = solve_heat(BAR, None, 1, 1, [1.2], Timed(table, sine), dirichlet=COLD)
    assert u((np.pi / 2, 0.5)) == pytest.approx(np.exp(-1), rel=1e-5)


@pytest.mark.usefixtures("cells")
def test_several_at_once_with_a_curved_interface():
    """The field is cos(3 t) (r^2 - 1/4) / beta."""

    def shape(beta):
        return lambda x: (x[0] ** 2 + x[1] ** 2 - 0.25) / beta

    def wave(t):
        return np.cos(3 * t)

    # Its source has two amplitudes, so it is the sum of two calls.
    disc, mesh, both = Circle((0, 0), 0.5), shaped(8), Piecewise(shape(10), shape(1))
    walls = {
        "dirichlet": {"left": Timed(wave, shape(1))},
        "neumann": dict.fromkeys(["top", "bottom"], Timed(wave, 2)),
        "robin": {"right": (4, Timed(wave, lambda x: shape(1)(x) + 0.5))},
    }
    first = solve_heat(
        mesh, disc, (10, 1), 1, [0.3, 2], Timed(wave, -4), initial=both, tol=1e-4, **walls
    )
    rest = {"dirichlet": {"left": 0}, "robin": {"right": (4, 0)}}
    source = Timed(lambda t: -3 * np.sin(3 * t), both)
    second = solve_heat(mesh, disc, (10, 1), 1, [0.3, 2], source, tol=1e-4, **rest)
    x = np.array([[0.1, 0.7, 1], [0.2, -0.6, 0.9]])
    for time, u, v in zip([0.3, 2], first, second, strict=True):
        expected = wave(time) * shape(np.array([10, 1, 1]))(x)
        assert u(x) + v(x) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("seed", [12, 19, 26, 54])
def test_a_driven_disc_against_bessels_series(seed):
    assert changing.trial(seed)[0] < 1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Timed(3), "function of the time, or a table"),
        (lambda: Timed(([1, 0], [0, 1])), "rising order"),
        (lambda: Timed(([0, 1], [0, np.nan])), "finite"),
        (lambda: Timed(np.sin, Timed(np.cos)), "themselves"),
        (lambda: solve_adaptive(BAR, None, 1, Timed(np.sin)), "in solve_heat"),
        (lambda: solve_heat(BAR, None, Timed(np.sin), 1, [1]), "cannot be Timed"),
        (lambda: solve_heat(BAR, None, 1, 1, [1], robin={"left": (Timed(np.sin), 0)}), "h cannot"),
        (lambda: solve_heat(BAR, None, 1, 1, [1], Timed(lambda t: np.nan)), "NaN or infinite at"),
        (lambda: solve_heat(BAR, None, 1, 1, [1], Timed(lambda t: (t, t))), "one real number"),
        (lambda: solve_heat(BAR, None, 1, 1, [1], Timed(lambda t: hash(t) % 7)), "too rough"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
