"""Splines that would stray from their points."""

import numpy as np
import pytest

from skfem_gcife import (
    SplineCurve,
    fit_outline,
)

from problems import basis_of, square
from problems.files import naca


def test_splines_that_leave_their_points_warn():
    t = np.linspace(-np.pi / 2, np.pi / 2, 13)
    end, half = np.array([11 + 4 * np.cos(t), 4 * np.sin(t)]), np.linspace(0, np.pi, 190)
    for points, tolerance, message in (
        (0.5 * np.array([[1, -1, -1, 1], [1, 1, -1, -1]]), 0, "strays 0.188"),
        (np.hstack([end, -end]), 0.05, "strays 3.4"),
        (np.round(60 * np.array([np.cos(half), np.sin(half)])), 1, "invents a side of length 120"),
    ):
        with pytest.warns(UserWarning, match=f"{message}.*fit_outline or Polygon"):
            SplineCurve(points, tolerance=tolerance)


def test_the_advice_for_an_airfoil_works():
    x, y = naca()
    points = np.append(x[::-1], x[1:]), np.append(y[::-1], -y[1:])
    with pytest.raises(ValueError, match=r"no tolerance rounds off.*fit_outline"):
        SplineCurve(points, tolerance=1e-3)
    assert len(fit_outline(points, 1e-3).curves) < 5


@pytest.mark.parametrize("seed", range(6))
def test_open_pixel_contours_keep_their_ends(seed):
    rng, x = np.random.default_rng(seed), np.arange(129.0)
    y = np.round(64 + rng.uniform(5, 20) * np.sin(x / rng.uniform(20, 40) + rng.uniform(0, 6)))
    curve = SplineCurve([x, y], closed=False, tolerance=1.0)
    np.testing.assert_allclose(curve(curve.domain), [x[[0, -1]], y[[0, -1]]], atol=1e-12)
    assert len(basis_of(square(32, 0, 128), 1, curve).cut_cells) >= 32
