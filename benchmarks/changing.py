"""What nonlinear materials and data in time cost, beside linear and constant ones."""

from functools import partial

import machines
import numpy as np
from scipy.constants import mu_0
from timing import race, report, timed

import skfem_gcife as gc


def _as_diffusion(iron):
    beta = dict.fromkeys(["air", "out", "back"], 1 / mu_0) | {"iron": iron}
    density = 1e3 * machines.CURRENT / 160
    source = {"out": density, "back": -density}
    return gc.solve_adaptive(gc.rectangle((-80, 80), (-80, 80)), machines.core(), beta, source)


def saturating():
    formula = gc.Nonlinear(lambda u, g: machines.reluctivity(g))
    for way, solve, irons in (
        ("solve_adaptive and a formula", _as_diffusion, (400, formula)),
        ("solve_magnetic and a table", machines.solve_core, (2000, machines.steel())),
    ):
        (linear,), (nonlinear,) = race(*(partial(timed, solve, iron) for iron in irons), repeats=2)
        figure = f"{nonlinear:.2f} s, {nonlinear / linear:.1f} times as long as with linear iron"
        report(f"a saturating core, by {way}", figure, nonlinear <= 6 * linear)


def _t3(right):
    bar = gc.rectangle((0, 0.1), (0, 0.01))
    return gc.solve_heat(bar, None, 35, 7200 * 440.5, [32], dirichlet={"left": 0, "right": right})


def in_time():
    sine = gc.Timed(lambda t: 100 * np.sin(np.pi * t / 40))
    (constant,), (changing,) = race(partial(timed, _t3, 100), partial(timed, _t3, sine))
    figure = f"{changing:.3f} s, {changing / constant:.1f} times as long as with a constant end"
    report("NAFEMS T3", figure, changing <= 3 * constant)


SECTIONS = saturating, in_time
