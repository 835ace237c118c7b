"""What nonlinear materials and data in time cost, beside linear and constant ones."""

from functools import partial

import numpy as np
from scipy.constants import mu_0
from shapely import box
from timing import race, report, timed

import skfem_gcife as gc


def reluctivity(u, b):
    return np.minimum(3.8 * np.exp(2.17 * b**2) + 396.2, 1 / mu_0)


def core(iron):
    """Solve for a square core with an air gap and a coil, in millimetres."""
    shapes = [
        ("iron", box(-30, -30, 30, 30)),
        ("air", box(-15, -15, 15, 15) | box(14, -0.5, 31, 0.5)),
        ("out", box(-13, -10, -5, 10)),
        ("back", box(-40, -10, -32, 10)),
    ]
    beta = dict.fromkeys(["air", "out", "back"], 1 / mu_0) | {"iron": iron}
    source = {"out": 2.5e6 / 160, "back": -2.5e6 / 160}
    return gc.solve_adaptive(
        gc.rectangle((-80, 80), (-80, 80)), gc.Regions(shapes, "air"), beta, source
    )


def saturating():
    (linear,), (nonlinear,) = race(
        partial(timed, core, 400), partial(timed, core, gc.Nonlinear(reluctivity)), repeats=2
    )
    figure = f"{nonlinear:.2f} s, {nonlinear / linear:.1f} times as long as with linear iron"
    report("a saturating core", figure, nonlinear <= 6 * linear)


def _t3(right):
    bar = gc.rectangle((0, 0.1), (0, 0.01))
    return gc.solve_heat(bar, None, 35, 7200 * 440.5, [32], dirichlet={"left": 0, "right": right})


def in_time():
    sine = gc.Timed(lambda t: 100 * np.sin(np.pi * t / 40))
    (constant,), (changing,) = race(partial(timed, _t3, 100), partial(timed, _t3, sine))
    figure = f"{changing:.3f} s, {changing / constant:.1f} times as long as with a constant end"
    report("NAFEMS T3", figure, changing <= 3 * constant)


SECTIONS = saturating, in_time
