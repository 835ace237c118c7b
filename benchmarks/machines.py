"""Our side of the magnetic races: TEAM's problem 30a at rest, and a core that saturates."""

import numpy as np
from plates import clocked
from scipy.constants import mu_0
from shapely import box

import skfem_gcife as gc

# The radii of TEAM 30 from the outside in, its materials, and its coils with their peak density.
RADII = {"stator": 0.057, "air": 0.052, "sleeve": 0.03, "rotor": 0.02}
COILS = 0.032, 0.052
PERMEABILITY = {"stator": 30, "rotor": 30}
CONDUCTIVITY = {"rotor": 1.6e6, "sleeve": 3.72e7}
DENSITY = 3.1e6 * 2**0.5
# The core's shapes in millimetres, as boxes (x0, y0, x1, y1), and its coil's current.
IRON, WINDOW, GAP = (-30, -30, 30, 30), (-15, -15, 15, 15), (14, -0.5, 31, 0.5)
SIDES = {"out": (-13, -10, -5, 10), "back": (-40, -10, -32, 10)}
CURRENT = 2500


def reluctivity(B):
    return np.minimum(3.8 * np.exp(2.17 * B**2) + 396.2, 1 / mu_0)


def _coil(middle):
    angles = middle + np.pi / 8 * np.array([-1, 1])
    first, last = np.array([np.cos(angles), np.sin(angles)]).T
    inner, outer = COILS
    out, back = gc.Segment(inner * first, outer * first), gc.Segment(outer * last, inner * last)
    return gc.Outline(
        [out, gc.Arc((0, 0), outer, angles), back, gc.Arc((0, 0), inner, angles[::-1])]
    )


@clocked
def team_30(tol):
    """Return the torque on the rotor."""
    shapes = {name: gc.Circle((0, 0), radius) for name, radius in RADII.items()}
    regions = gc.Regions(shapes | {k: _coil(k * np.pi / 3) for k in range(6)}, "air")
    materials = {
        name: gc.Magnetic(PERMEABILITY.get(name, 1), conductivity=CONDUCTIVITY.get(name, 0))
        for name in RADII
    }
    peak = DENSITY * np.pi * (COILS[1] ** 2 - COILS[0] ** 2) / 8
    currents = {k: peak * np.exp(-1j * k * np.pi / 3) for k in range(6)}
    field = gc.solve_magnetic(None, regions, materials, currents, frequency=60, tol=tol)
    return field.torque(["rotor", "sleeve"])


def core():
    """Return its regions, in millimetres."""
    shapes = [("iron", box(*IRON)), ("air", box(*WINDOW) | box(*GAP))]
    shapes += [(name, box(*corners)) for name, corners in SIDES.items()]
    return gc.Regions(shapes, "air")


def solve_core(iron, tol=1e-3):
    """Return the flux that the coil links, in millivolt seconds a metre."""
    regions = core().scaled(1e-3)
    mesh = gc.rectangle((-0.08, 0.08), (-0.08, 0.08))
    currents = {"out": CURRENT, "back": -CURRENT}
    field = gc.solve_magnetic(mesh, regions, {"iron": iron}, currents, tol=tol)
    return 1e3 * (field.linkage("out") - field.linkage("back"))


def steel():
    B = np.linspace(0, 2.376, 200)
    return gc.Magnetic.saturating(reluctivity(B) * B, B)


@clocked
def saturating_core(tol):
    return solve_core(steel(), tol)
