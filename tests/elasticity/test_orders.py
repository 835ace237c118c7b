"""Elasticity and slow flow against exact fields: their order, their stresses, their estimate."""

import numpy as np
import pytest
from shapely import Polygon

from skfem_gcife import Circle, Elastic, Regions, rectangle, solve_elasticity

from problems import shaped, solids, square, triangulated
from sweeps.solids import trial

# The ellipse cuts slivers 1e-9 deep off the cells at its left and at its top.
SHAPE = (0.06 - 1e-9, 0.05 + 1e-9), (0.56, 0.45), 0.0
SLOW = pytest.mark.slow


@pytest.fixture(autouse=True)
def _few_probes(monkeypatch):
    """These loads are smooth, and costly to evaluate a million times."""
    monkeypatch.setattr("skfem_gcife.scheme.probes.PROBES", 30)


@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize(
    "plane, contrast, ratios",
    [
        ("strain", 1e6, (0.4999, 0.3)),
        (None, 1e-6, (0, 0)),
        pytest.param("stress", 1e-6, (0.3, -0.5), marks=SLOW),
        pytest.param("strain", 1e6, (0.3, 0.3), marks=SLOW),
        pytest.param("strain", 1e-6, (0.3, 0.4999), marks=SLOW),
        pytest.param("strain", 1e6, (0.4999, 0.4999), marks=SLOW),
        pytest.param("strain", 1e-6, (0.4999, 0.4999), marks=SLOW),
        pytest.param(None, 1e6, (0, 0), marks=SLOW),
    ],
)
def test_full_order_and_stresses_on_both_sides(cells, degree, plane, contrast, ratios):
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    border = (np.array([np.cos(angles), np.sin(angles)]).T * SHAPE[1] + SHAPE[0]).T
    errors = []
    for count in (8, 16):
        known = solids.ellipse(shaped(square(count)), SHAPE, (contrast, 1), ratios, plane)
        solution = known.with_walls(("held", "loaded", "sliding", "held")).solve(
            degree=degree, tol=0.9
        )
        assert len(solution.history) == 1
        assert known.error(solution) < solution.estimate() < 5 * known.error(solution)
        errors.append([np.sqrt(np.divide(*squares)) for squares in known.errors(solution).values()])
    assert np.log2(np.divide(*errors)).min() > degree - 0.45
    for side, stress in known.stress.items():
        miss = np.abs(solution.stress(border, side) - stress(border)).max()
        assert miss < {2: 0.1, 4: 5e-4}[degree] * np.abs(stress(border)).max()


@pytest.mark.parametrize("seed", [0, 1, 3, 9, 10, 11, 14, 16, 20, 35, 39, 44])
def test_the_estimate_is_honest_on_fresh_problems(seed):
    error, estimate, tol, warned = trial(seed)
    assert error < estimate < tol and not warned


def test_kirschs_factor(cells):
    known = solids.pulled_disc(shaped(square(8)), (0.03, 0.02), 0.1, (0, 1), (0, 0.3), "stress")
    value, place = known.with_walls(["loaded"] * 4).solve(tol=1e-4).peak()
    assert value == pytest.approx(3, rel=1e-4)
    assert np.abs(place - (0.03, 0.02)) == pytest.approx((0, 0.1), abs=1e-3)


def test_an_l_shaped_plate_converges_to_williams_solution():
    void = Polygon([(0, 0), (-3, 3), (-3, -3)])
    for tol in (1e-2, 1e-3, 1e-4):
        known = solids.notch(solids.plate(), void, 0.75 * np.pi, 0.3, "strain")
        solution = known.with_walls(["loaded"] * 3, solids.WALLS[1:]).solve(tol=tol)
        assert tol / 100 < known.error(solution) < tol
    with pytest.warns(RuntimeWarning, match=r"without bound at the corner \(0, 0\)"):
        solution.peak()


def test_a_thick_tube_under_pressure():
    """Lamé's hoop stress at the bore is p (b^2 + a^2) / (b^2 - a^2)."""
    tube = Regions({"rubber": Circle((0, 0), 0.8), "bore": Circle((0, 0), 0.4)}, "air")
    materials = {"rubber": Elastic(1, 0.4999), "bore": 0, "air": 0}
    mesh = triangulated(square(8))
    pressure = {"bore": lambda x, n: -2 * n}
    solution = solve_elasticity(mesh, tube, materials, plane="strain", traction=pressure, tol=1e-4)
    assert solution.stress((0.4, 0)) == pytest.approx(np.diag([-2, 10 / 3]), abs=2e-3)
    assert solution((0, 0.8))[0] == pytest.approx(0, abs=1e-5)


def test_an_anisotropic_plate():
    stiffness = np.array([[9, 2, 1], [2, 3, -0.5], [1, -0.5, 1.5]])
    pull = {"left": (-1, 0), "right": (1, 0)}
    plate = solve_elasticity(
        rectangle((0, 2), (0, 1)), None, stiffness, plane="strain", traction=pull
    )
    xx, yy, shear = np.linalg.solve(stiffness, [1, 0, 0])
    assert plate.strain((1.3, 0.2)) == pytest.approx(np.array([[xx, shear / 2], [shear / 2, yy]]))
    with pytest.raises(ValueError, match="does not tell the stress across"):
        plate.peak()
