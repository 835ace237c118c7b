"""`Nonlinear` data in `solve_adaptive`."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.constants import mu_0, sigma
from scipy.integrate import quad
from scipy.interpolate import interp1d
from scipy.optimize import brentq

import skfem_gcife as gc
from skfem_gcife import Circle, Nonlinear, Regions, rectangle, solve_adaptive

from problems import PLATE, order, shaped, square
from sweeps import changing

BAR = rectangle((0, 1), (0, 1))
TUBE = Regions({"ring": Circle((0, 0), 0.9), "core": Circle((0, 0), 0.55)}, "rim")


def radius(x):
    return np.hypot(*x)


def parabola(x):
    return (0.55**2 - radius(x) ** 2) / 4


def logarithm(x):
    return np.log(0.9 / radius(x))


# Each has a unit source in the core, which sends this much through each radian of the ring.
FLOW = 0.55**2 / 2


def beta_of_u():
    def ring(x):
        return np.sqrt(1 + 20 * FLOW * logarithm(x)) - 1

    data = {"beta": {"core": 1, "ring": Nonlinear(lambda u, g: (1 + u) / 10)}}
    return data, ring


def beta_of_g():
    def ring(x):
        return 1.5 * FLOW ** (1 / 3) * (0.9 ** (2 / 3) - radius(x) ** (2 / 3))

    return {"beta": {"core": 1, "ring": Nonlinear(lambda u, g: g**2)}}, ring


def source_of_u():
    """u = 1 / r^2 has the Laplacian 4 u^2."""

    def ring(x):
        return FLOW * 0.55**2 / 2 / radius(x) ** 2

    sink = Nonlinear(lambda u, g: -8 * u**2 / (FLOW * 0.55**2))
    return {"beta": 1, "source": {"core": 1, "ring": sink}, "dirichlet": {"rim": ring}}, ring


def radiation():
    def ring(x):
        return FLOW * logarithm(x) + (FLOW / 0.9) ** 0.25

    walls = {"dirichlet": None, "neumann": {"rim": Nonlinear(lambda u, g: -(u**4))}}
    return {"beta": {"core": 1, "ring": 1, "rim": 0}, **walls}, ring


@pytest.mark.usefixtures("cells")
@pytest.mark.parametrize("problem", [beta_of_u, beta_of_g, source_of_u, radiation])
def test_full_order(problem):
    given, ring = problem()
    data = {"source": {"core": 1}, "dirichlet": {"rim": 0}} | given
    exact = {"ring": ring, "core": lambda x: ring(np.array([0.55, 0])) + parabola(x), "rim": 0}
    errors = []
    for n in (16, 32):
        mesh = shaped(n)
        with pytest.warns(gc.ToleranceWarning):
            u = solve_adaptive(mesh, TUBE, **data, degree=2, tol=1e-12, max_cells=mesh.nelements)
        x, weights, r, _ = changing.polar_rule(np.zeros(2), [0, 0.55, 0.9])
        miss = u(x) - np.where(r < 0.55, exact["core"](x), ring(x))
        errors.append(np.sqrt((weights * miss**2).sum()))
    assert order(errors, (16, 32)) > 3.6  # pieces have one degree more


def test_nafems_t2():
    glow = Nonlinear(lambda u, g: 0.98 * sigma * (300**4 - u**4))
    bar = rectangle((0, 0.1), (0, 0.01))
    u = solve_adaptive(bar, None, 55.6, dirichlet={"left": 1000}, neumann={"right": glow})
    assert u((0.1, 0.005)) == pytest.approx(927.00395, rel=1e-7)


def test_lagging():
    pipe = Regions({"wool": Circle((0, 0), 0.1), "pipe": Circle((0, 0), 0.05)}, "air")
    wool = Nonlinear(lambda u, g: 0.05 * (1 + 0.004 * u))
    u = solve_adaptive(
        square(8, -0.11, 0.11), pipe, wool, dirichlet={"pipe": 600, "air": 20}, tol=3e-4
    )
    assert u.flux("pipe") == pytest.approx(588.84423, rel=1e-7)
    assert u.energy() == pytest.approx(580 * 588.84423, rel=1e-6)
    assert pickle.loads(pickle.dumps(u)).energy("wool") == u.energy()


def test_a_ring_of_iron_saturates_by_amperes_law():
    def reluctivity(u, b):
        return np.minimum(3.8 * np.exp(2.17 * b**2) + 396.2, 1 / mu_0)

    shapes = [("iron", 0.02), ("air", 0.01), ("wire", 0.005)]
    regions = Regions([(name, Circle((0, 0), r)) for name, r in shapes], "air")
    beta = {"iron": Nonlinear(reluctivity), "air": 1 / mu_0, "wire": 1 / mu_0}
    rim = lambda x: -mu_0 * 200 / (2 * np.pi) * np.log(radius(x))  # noqa: E731
    source = {"wire": 200 / (np.pi * 0.005**2)}
    u = solve_adaptive(square(8, -0.03, 0.03), regions, beta, source, dirichlet=rim, tol=1e-4)
    assert -u.grad((0.015, 0))[0] == pytest.approx(1.5929782, rel=1e-4)
    assert u((0.01, 0)) - u((0.02, 0)) == pytest.approx(0.015950104, rel=1e-5)


@pytest.mark.parametrize("seed", [*range(7), 49])
def test_problems_with_known_answers(seed):
    assert changing.trial(seed)[0] < 1


def test_a_body_of_revolution_that_only_radiates():
    ball = Regions({"ball": Circle((0, 0), 0.8)}, "space")
    glow = {"space": Nonlinear(lambda u, g: -5.67e-8 * u**4)}
    beta = {"ball": Nonlinear(lambda u, g: 6000 / u), "space": 0}
    mesh = rectangle((0, 1), (-1, 1))
    u = solve_adaptive(
        mesh, ball, beta, {"ball": 1e4}, dirichlet=None, neumann=glow, axisymmetric=True
    )
    skin = (1e4 * 0.8 / 3 / 5.67e-8) ** 0.25
    assert u((0, 0)) == pytest.approx(skin * np.exp(1e4 * 0.64 / 6 / 6000), rel=1e-5)


def test_a_periodic_laminate_with_a_resistance():
    layers = Regions({"soft": gc.Polygon([[0.3, 0.7, 0.7, 0.3], [-2, -2, 2, 2]])}, "plain")
    beta = {"soft": Nonlinear(lambda u, g: g), "plain": 1}
    periodic = {("left", "right"): 2.0}
    u = solve_adaptive(BAR, layers, beta, dirichlet=None, periodic=periodic, resistance=0.1)
    flux = brentq(lambda q: 0.8 * q + 0.4 * q**0.5 - 2, 0, 9)
    assert u.flux("right") == pytest.approx(flux, rel=1e-6) and u.mean() == pytest.approx(
        0, abs=1e-9
    )


def test_a_source_of_the_gradient_beside_a_reaction():
    """With w = exp(u), u'' + u'^2 = 0 becomes w'' = 0; the reaction cancels."""
    u = solve_adaptive(
        BAR, None, 1, Nonlinear(lambda u, g: g**2 + 3 * u), dirichlet=PLATE, reaction=3
    )
    assert u.flux("right") == pytest.approx(1 - 1 / np.e, rel=1e-6)


@pytest.mark.parametrize("table", [False, True])
def test_values_at_trial_steps_are_no_reason_to_refuse(table):
    """The first step goes far beyond u = 2.1, where these functions end."""
    knots = np.linspace(-0.1, 2.1, 2000)
    beta = (
        interp1d(knots, np.exp(3 * knots), "cubic")
        if table
        else lambda u: np.exp(3 * u) + 0 * np.sqrt(2.1 - u)
    )
    flux = quad(lambda u: np.exp(3 * u), 0, 2)[0]
    u = solve_adaptive(
        BAR, None, Nonlinear(lambda u, g: beta(u)), dirichlet={"left": 0}, neumann={"right": flux}
    )
    assert u((1, 0.5)) == pytest.approx(2, rel=1e-5)


def test_a_runaway_is_an_error_that_says_where():
    """Frank-Kamenetskii's slab ignites at 3.5138."""

    def slab(rate):
        return solve_adaptive(
            BAR,
            None,
            1,
            Nonlinear(lambda u, g: rate * np.exp(u)),
            dirichlet=dict.fromkeys(PLATE, 0),
        )

    theta = brentq(lambda t: t - np.sqrt(2 * 3.5) * np.cosh(t / 4), 0, 4.79)
    assert slab(3.5)((0.5, 0.5)) == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1e-5)
    for rate in (3.53, 50):
        with pytest.raises(RuntimeError, match=r"no solution: near \(0\.[45].*runaway"):
            slab(rate)


def test_a_flux_that_no_gradient_can_carry_is_an_error():
    limited = Nonlinear(lambda u, g: 1 / np.sqrt(1 + g**2))
    with pytest.raises(RuntimeError, match="no solution"):
        solve_adaptive(BAR, None, limited, dirichlet={"left": 0}, neumann={"right": 1.5})


def test_a_solution_that_is_constant():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        u = solve_adaptive(
            BAR,
            None,
            Nonlinear(lambda u, g: g**2),
            Nonlinear(lambda u, g: 8 - u**3),
            dirichlet=None,
        )
        zero = solve_adaptive(BAR, None, Nonlinear(lambda u, g: g**-0.5))
    assert u((0.3, 0.4)) == pytest.approx(2, rel=1e-9) and zero((0.3, 0.4)) == 0


ONE = Nonlinear(lambda u, g: 1 + u**2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Nonlinear(lambda u: u), r"function of \(u, g\)"),
        (lambda: solve_adaptive(BAR, None, Nonlinear(lambda u, g: -1)), "finite and positive"),
        (lambda: solve_adaptive(BAR, None, Nonlinear(lambda u, g: 1j)), "a real number"),
        (lambda: solve_adaptive(BAR, None, ONE, 1j), "complex"),
        (lambda: solve_adaptive(BAR, None, 1, dirichlet=ONE), "cannot be Nonlinear here"),
        (
            lambda: solve_adaptive(
                BAR, None, ONE, dirichlet=None, neumann={"left": 1, "right": -1}
            ),
            "level",
        ),
        (lambda: solve_adaptive(BAR, None, 1, ONE, continuous=False), "does not combine"),
        (lambda: gc.effective_conductivity(Circle((0, 0), 0.5), (ONE, 1)), "solve_adaptive"),
        (lambda: gc.solve_heat(BAR, None, ONE, 1, [1]), "solve_heat takes no Nonlinear"),
        (lambda: gc.solve_modes(BAR, None, ONE), "cannot be Nonlinear"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_a_small_variation_on_a_high_level_keeps_its_digits():
    disc = Circle((0.5, 0.5), 0.3)
    beta = (10, Nonlinear(lambda u, g: u / 1e6))
    high = solve_adaptive(BAR, disc, beta, dirichlet={"left": 1e6, "right": 1e6 + 0.125})
    linear = solve_adaptive(BAR, disc, (10, 1), dirichlet=PLATE, tol=1e-4)
    assert 8 * high.flux("right") == pytest.approx(linear.flux("right"), rel=2e-6)
