"""`solve_vibrations`."""

import pickle

import meshio
import numpy as np
import pytest

import skfem_gcife as gc
from skfem_gcife import Circle, Elastic, Regions, rectangle, solve_vibrations

from problems import shaped, square
from sweeps import changing

CELL = rectangle((0, 1), (0, 1))
RODS = Circle((0.5, 0.5), 0.35), (Elastic(50, 0.3), Elastic(1, 0.3)), (7, 1)
LATTICE = [1.206746, 3.639521, 3.642216, 21.95832]
SLIDING = {"left": (0, None), "right": (0, None), "top": (None, 0), "bottom": (None, 0)}


def test_nafems_fv32():
    """The frequencies are NGSolve's, on a fitted and graded mesh."""
    membrane = Regions({"steel": gc.Polygon([[0, 10, 10, 0], [-2.5, -0.5, 0.5, 2.5]])}, "air")
    steel = {"steel": Elastic(200e9, 0.3), "air": 0}
    mesh = rectangle((0, 10), (-2.5, 2.5))
    modes = solve_vibrations(
        mesh, membrane, steel, 8000, plane="stress", displacement={"left": (0, 0)}
    )
    expected = [44.617015, 130.00945, 162.68874, 245.98579, 379.71699, 391.40417]
    assert np.sqrt(modes.values) / (2 * np.pi) == pytest.approx(expected, rel=1e-6)


@pytest.mark.usefixtures("cells")
def test_a_lattice_of_rods_against_ngsolve():
    mesh = shaped(square(8, 0, 1))
    modes = solve_vibrations(mesh, *RODS, plane="strain", count=4, wavevector=(np.pi, 0), tol=5e-4)
    assert modes.values == pytest.approx(LATTICE, rel=1e-6)


@pytest.mark.parametrize("poisson", [0.3, 0.499])
def test_plane_waves_in_one_material(poisson, tmp_path):
    k = np.array([1.0, 0.4])
    material = Elastic(2 + 2 * poisson, poisson)
    modes = solve_vibrations(CELL, None, material, 2, plane="strain", count=1, wavevector=k)
    (wave,) = modes.solutions
    assert modes.values == pytest.approx(k @ k / 2, rel=1e-6)
    assert wave((1, 0.3)) == pytest.approx(np.exp(1j) * wave((0, 0.3)), abs=1e-4)
    assert wave.energy() == pytest.approx(k @ k / 2, rel=1e-5)
    assert abs(wave.stress((0.2, 0.3)).trace()) < 1e-2 and wave.peak()[0] > 0
    assert np.abs(wave.mean()).max() > 0.1
    assert wave.plot().collections
    wave.save(tmp_path / "wave.vtu")
    assert "displacement_imag" in meshio.read(tmp_path / "wave.vtu").point_data


def test_sliding_walls_and_near():
    """Waves of shear have m, n >= 1, and those of pressure are sqrt(2) times as fast."""
    modes = solve_vibrations(
        CELL,
        None,
        Elastic(2, 0),
        1,
        plane="stress",
        count=3,
        near=8.1 * np.pi**2,
        displacement=SLIDING,
    )
    assert modes.values / np.pi**2 == pytest.approx([8, 8, 8], rel=1e-6)


def test_a_free_body_has_its_rigid_motions_and_lames_mode():
    modes = solve_vibrations(
        CELL, None, Elastic(2.6, 0.3), lambda x: 1 + 0 * x[0], plane="stress", count=7
    )
    assert modes.values[:3].tolist() == [0, 0, 0] and modes.values[3] > 1
    assert np.abs(modes.values / (2 * np.pi**2) - 1).min() < 1e-6
    assert pickle.loads(pickle.dumps(modes)).solutions[3]((0, 0)) == pytest.approx(
        modes.solutions[3]((0, 0))
    )


@pytest.mark.parametrize("seed", [13, 20, 48])
def test_a_clamped_disc(seed):
    assert changing.trial(seed)[0] < 1


@pytest.mark.parametrize("poisson", [0.3, 0.48])
def test_a_frequency_falls_as_the_disc_grows(poisson):
    def disc(radius):
        return Regions({"disc": Circle((0.5, 0.5), radius)}, "rim")

    held = {"rim": (0, 0)}
    modes = solve_vibrations(
        CELL, disc(0.4), Elastic(1, poisson), 3, plane="strain", count=3, displacement=held
    )
    with pytest.warns(RuntimeWarning, match="repeated"):
        assert gc.shape_gradient(modes, disc, 0.4) == pytest.approx(
            -2 * modes.values / 0.4, rel=1e-4
        )


def test_bad_input():
    for words, rho, held in (("must be too", 1, {"left": (1, 0)}), ("positive", 0, None)):
        with pytest.raises(ValueError, match=words):
            solve_vibrations(CELL, None, Elastic(1, 0.3), rho, plane="stress", displacement=held)
