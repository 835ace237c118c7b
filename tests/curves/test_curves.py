import pickle
from math import factorial

import numpy as np
import pytest
import sympy
from scipy.interpolate import CubicSpline

from skfem_gcife import Circle, Ellipse, Line, ParametricCurve, SplineCurve, level_set_curves
from skfem_gcife.curves.frenet import frame, laplacian_series, to_frenet, to_physical

from problems import basis_of, ellipse_problem, star

TURN = (0, 2 * np.pi)
BOX = ((-1, 1), (-1, 1))


def circle(t):
    return np.array([np.cos(t), np.sin(t)])


def ring(count):
    return np.linspace(*TURN, count, endpoint=False)


def along(curve, count=500):
    return curve(np.linspace(*curve.domain, count))


@pytest.mark.parametrize("flip", [False, True])
def test_laplacian_and_its_eta_derivatives_match_symbolic_algebra(flip):
    t, eta = sympy.symbols("t eta", real=True)
    g = sympy.Matrix([t + t**2 / 5, t**3 / 3 - t**2 / 2])
    speed = sympy.sqrt(g.diff(t).dot(g.diff(t)))
    P = g + (-1) ** flip * eta * sympy.Matrix([g[1].diff(t), -g[0].diff(t)]) / speed
    # In orthogonal coordinates with scale factors (1, s): u_ee + s_e / s u_e + (u_t / s)_t / s.
    s = P.diff(t).dot(g.diff(t)) / speed
    point = sympy.Rational(3, 10)
    s, s_t = (sympy.expand(e.subs(t, point).evalf(30)) for e in (s, s.diff(t)))
    curve = ParametricCurve(sympy.lambdify(t, list(g)), (-1, 1))
    series = laplacian_series(curve.flipped() if flip else curve, np.array(0.3), 6)
    for ours, J in zip(series, (s**-2, s.diff(eta) / s, -s_t / s**3), strict=True):
        exact = [float(J.diff(eta, k).subs(eta, 0)) / factorial(k) for k in range(6)]
        np.testing.assert_allclose(ours, exact, rtol=1e-10)


@pytest.mark.parametrize("curve", [Ellipse((1, 2), (0.7, 0.4), 0.5), star(), star().flipped()])
def test_inverse_map_undoes_the_map(curve):
    rng = np.random.default_rng(0)
    eta, xi = rng.uniform(-0.08, 0.08, 200), rng.uniform(0.1, 6.2, 200)
    x = to_physical(curve, eta, xi)
    np.testing.assert_allclose(to_frenet(curve, x, curve.nearest(x)), (eta, xi), atol=1e-13)


def test_a_parametrisation_may_change_its_argument():
    def derivative(k):
        def g(t):
            t += 1 + k * np.pi / 2
            return np.cos(t), np.sin(t)

        return g

    curve = ParametricCurve(derivative(0), (0, 2 * np.pi), [derivative(k) for k in (1, 2, 3)])
    np.testing.assert_allclose(curve(2.0), (np.cos(3), np.sin(3)), atol=1e-13)


@pytest.mark.parametrize("sense", [1, -1])
def test_minus_is_inside_whichever_way_a_curve_runs(sense):
    for curve in (
        ParametricCurve(lambda t: circle(sense * t), TURN),
        SplineCurve(circle(sense * ring(30))),
    ):
        for c, sign in ((curve, 1), (curve.flipped(), -1), (curve.flipped().flipped(), 1)):
            at = frame(c, np.linspace(*c.domain, 7))
            np.testing.assert_allclose(at.normal, sign * at.point, atol=1e-7)
            np.testing.assert_allclose(at.curvature, sign, atol=1e-6)


def test_minus_is_left_of_an_open_curve():
    above = np.array([[0.5], [1.0]])
    curves = (
        Line((0, 0), (1, 0)),
        SplineCurve([[0, 1], [0, 0]], closed=False),
        ParametricCurve(lambda t: (t, 0), (0, 1)),
    )
    assert [c.side(above)[0] for c in curves] == [-1, -1, -1]


def test_spectral_and_given_derivatives_agree_with_the_exact_ones():
    derivatives = [lambda t, k=k: circle(t + k * np.pi / 2) for k in (1, 2, 3)]
    t = np.linspace(-1, 8, 300)
    for given, tolerance in ((None, 1e-9), (derivatives, 1e-13)):
        jet = pickle.loads(pickle.dumps(ParametricCurve(lambda t: circle(t), TURN, given))).jet(
            t, 3
        )
        np.testing.assert_allclose(jet, Circle((0, 0), 1).jet(t, 3), atol=tolerance)


def test_a_scipy_spline_serves_as_g():
    t = np.linspace(*TURN, 25)
    spline = CubicSpline(t, circle(t % (2 * np.pi)), axis=1, bc_type="periodic")
    curve, x = ParametricCurve(spline, TURN), spline(t + 0.1)
    assert np.abs(to_frenet(curve, x, curve.nearest(x))[0]).max() < 1e-10


def test_one_ellipse_three_ways():
    problem, t = ellipse_problem(), ring(400)
    (level,) = level_set_curves(lambda x: (x[0] / 0.7) ** 2 + (x[1] / 0.45) ** 2 - 1, BOX)
    x = np.hstack([np.random.default_rng(0).uniform(-1, 1, (2, 3000)), problem.interface(t)])
    values = []
    for curve in (problem.interface, level, SplineCurve(problem.interface(t))):
        basis = basis_of(48, 6, curve)
        values.append(basis.interpolator(basis.project(problem.exact))(x))
    assert np.ptp(values, axis=0).max() < 1e-8


def test_spline_through_uneven_and_repeated_points():
    t = ring(200) + np.random.default_rng(0).uniform(-0.012, 0.012, 200)
    points = np.repeat(circle(t), 1 + np.arange(200) % 3, axis=1)
    curve = SplineCurve(np.hstack([points, points[:, :1]]))
    assert np.abs(np.hypot(*along(curve)) - 1).max() < 1e-12


@pytest.mark.filterwarnings("ignore:The spline strays")
@pytest.mark.parametrize("count", [4, 5, 6, 7, 8, 9, 12])
def test_spline_through_few_points(count):
    assert np.abs(np.hypot(*along(SplineCurve(circle(ring(count))))) - 1).max() < 0.03


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("count", [100, 600, 5000])
@pytest.mark.parametrize("noise", ["pixels", "gaussian"])
def test_smoothing_keeps_within_tolerance_and_finds_the_curvature(closed, count, noise):
    exact = 80 * circle(ring(count) * (1 if closed else 0.6))
    error = np.random.default_rng(1).normal(0, 0.2, exact.shape).clip(-0.55, 0.55)
    points = exact.round() if noise == "pixels" else exact + error
    curve = SplineCurve(points, closed, tolerance=1.0)
    assert np.abs(to_frenet(curve, points, curve.nearest(points))[0]).max() <= 1.0
    inner = np.linspace(*curve.domain, 200)[20:-20]
    assert np.abs(80 * frame(curve, inner).curvature - 1).max() < 0.2


def test_a_few_stray_points_do_not_make_the_whole_spline_follow_noise():
    points = circle(ring(400)) + np.random.default_rng(0).normal(0, 0.002, (2, 400))
    curve = SplineCurve(points, tolerance=0.006)
    assert np.abs(frame(curve, np.linspace(*curve.domain, 999)).curvature - 1).max() < 0.2


def test_level_sets_give_every_component_oriented_by_sign():
    def phi(x):
        r2 = (x[0] + 0.2) ** 2 + x[1] ** 2
        return (r2 - 0.04) * (r2 - 0.25) * (0.7 + 0.1 * np.sin(4 * x[1]) - x[0])

    curves = level_set_curves(phi, BOX)
    assert sorted(curve.closed for curve in curves) == [False, True, True]
    for curve in curves:
        xi = np.linspace(*curve.domain, 300)
        assert np.abs(phi(curve(xi))).max() < 1e-14
        assert (
            phi(to_physical(curve, -0.01, xi)).max() < 0 < phi(to_physical(curve, 0.01, xi)).min()
        )


@pytest.mark.parametrize(
    ("phi", "count"),
    [
        (lambda x: x[0] ** 2 + x[1] ** 2 - 1, 1),
        (lambda x: x[0] ** 2 + x[1] ** 2 - 1.2, 4),
        (lambda x: x[0] - x[1], 1),
        (lambda x: x[1], 1),
        (lambda x: np.hypot(*x) - 0.55 - 0.1 * np.cos(5 * np.arctan2(x[1], x[0])), 1),
        (lambda x: np.cos(3 * np.pi * x[0]) + np.cos(3 * np.pi * x[1]) - 1, 9),
        (lambda x: 1 + x[0] ** 2, 0),
    ],
)
def test_level_sets_in_awkward_places(phi, count):
    curves = level_set_curves(phi, BOX)
    assert len(curves) == count
    assert all(np.abs(phi(along(curve))).max() < 1e-13 for curve in curves)


SQUARE = np.hstack(
    [
        np.linspace(a, b, 20, endpoint=False).T
        for a, b in zip(
            [(0, 0), (1, 0), (1, 1), (0, 1)], [(1, 0), (1, 1), (0, 1), (0, 0)], strict=True
        )
    ]
)
SWAPPED = circle(ring(40))[:, [*range(10), 11, 10, *range(12, 40)]]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Circle((0, 0), 0), "radius"),
        (lambda: Circle((0, np.nan), 1), "center"),
        (lambda: Ellipse((0, 0), (1, -1)), "semi-axis"),
        (lambda: Line((0, 0), (0, 0)), "zero speed"),
        (lambda: ParametricCurve(lambda t: (t**3, t**3), (-1, 1.3)), "zero speed"),
        (lambda: ParametricCurve(lambda t: circle(t) ** 3, TURN), "zero speed"),
        (lambda: ParametricCurve(lambda t: (1, 2), TURN), "zero speed"),
        (lambda: ParametricCurve(lambda t: (t, abs(t)), (-1, 1)), "corner"),
        (lambda: ParametricCurve(lambda t: (t, abs(t - 0.123)), (-1, 1)), "corner"),
        (lambda: ParametricCurve(lambda t: (np.sin(t / 2), np.sin(t)), TURN), "corner"),
        (
            lambda: ParametricCurve(lambda t: (t, np.maximum(t - 0.123, 0) ** 2), (-1, 1)),
            "curvature",
        ),
        (lambda: ParametricCurve(lambda t: (np.sin(2 * t), np.sin(t)), TURN), "crosses"),
        (lambda: ParametricCurve(lambda t: (t**2, t**3 - t), (-2, 2)), "crosses"),
        (lambda: ParametricCurve(circle, (0, 4 * np.pi)), "once"),
        (lambda: ParametricCurve(lambda t: circle(t).T, TURN), "shape"),
        (lambda: ParametricCurve(lambda t: (t, t * np.nan), TURN), "NaN"),
        (lambda: ParametricCurve(circle, (1, 0)), "domain"),
        (lambda: ParametricCurve(circle, TURN, [circle] * 3), "not derivative 1"),
        (lambda: SplineCurve(circle(ring(20)).T), "Transpose"),
        (lambda: SplineCurve(circle(ring(3))), "at least 4"),
        (lambda: SplineCurve(circle(ring(20)), tolerance=-1), "tolerance"),
        (lambda: SplineCurve(SQUARE), "corner"),
        (lambda: SplineCurve([[0, 2, 2, 1, 1, 0], [0, 0, 1, 1, 2, 2]]), "corner"),
        (lambda: SplineCurve(SWAPPED), "out of order"),
        (
            lambda: SplineCurve(np.random.default_rng(0).permuted(circle(ring(50)), axis=1)),
            "out of order",
        ),
        (lambda: SplineCurve(circle(ring(50) / 2)), "closed=False"),
        (lambda: SplineCurve((80 * circle(ring(600))).round()), "tolerance"),
        (lambda: level_set_curves(lambda x: np.abs(x).max(axis=0) - 0.5, BOX), "corner"),
        (lambda: level_set_curves(lambda x: x[0] * x[1], BOX), "cross"),
        (lambda: level_set_curves(lambda x: x, BOX), "shape"),
        (lambda: level_set_curves(lambda x: x[0], ((1, 0), (0, 1))), "bounds"),
    ],
)
def test_bad_curves_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
