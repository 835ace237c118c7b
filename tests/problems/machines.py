"""Magnetic devices with known values, in SI units."""

import numpy as np
from scipy.constants import mu_0
from scipy.optimize import brentq
from shapely import box

from skfem_gcife import Arc, Circle, Magnetic, Outline, Regions, Segment, rectangle, solve_magnetic


def reluctivity(B):
    """Brauer's curve for a steel, up to where that reaches the vacuum's value."""
    return np.minimum(3.8 * np.exp(2.17 * B**2) + 396.2, 1 / mu_0)


def steel(points=400):
    """Return that curve as a table, beyond which it is the vacuum's line."""
    last = brentq(lambda B: 3.8 * np.exp(2.17 * B**2) + 396.2 - 1 / mu_0, 2, 3)
    B = np.linspace(0, last, points)
    return Magnetic.saturating(reluctivity(B) * B, B)


def sector(inner, outer, start, end):
    """Return the part of a ring between two angles in degrees."""
    angles = np.radians([start, end])
    first, last = np.array([np.cos(angles), np.sin(angles)]).T
    return Outline(
        [
            Segment(inner * first, outer * first),
            Arc((0, 0), outer, angles),
            Segment(outer * last, inner * last),
            Arc((0, 0), inner, angles[::-1]),
        ]
    )


def gapped_core(iron, current=2500, gap=1.0, **options):
    """Solve for a square core with a `gap` in millimetres, and a coil round its other limb."""
    shapes = [
        ("iron", box(-30, -30, 30, 30)),
        ("air", box(-15, -15, 15, 15) | box(14, -gap / 2, 31, gap / 2)),
        ("out", box(-13, -10, -5, 10)),
        ("back", box(-40, -10, -32, 10)),
    ]
    mesh = rectangle((-0.08, 0.08), (-0.08, 0.08))
    regions = Regions(shapes, "air").scaled(1e-3)
    currents = {"out": current, "back": -current}
    return solve_magnetic(mesh, regions, {"iron": iron}, currents, **options)


def team_30(**options):
    """Solve the three-phase induction motor of TEAM's problem 30a, at rest."""
    radii = {"stator": 0.057, "air": 0.052, "sleeve": 0.03, "rotor": 0.02}
    shapes = {name: Circle((0, 0), radius) for name, radius in radii.items()}
    coils = {k: sector(0.032, 0.052, 60 * k - 22.5, 60 * k + 22.5) for k in range(6)}
    peak = 3.1e6 * 2**0.5 * np.pi * (0.052**2 - 0.032**2) / 8
    currents = {k: peak * np.exp(-1j * k * np.pi / 3) for k in coils}
    materials = {
        "stator": 30,
        "rotor": Magnetic(30, conductivity=1.6e6),
        "sleeve": Magnetic(conductivity=3.72e7),
    }
    regions = Regions(shapes | coils, "air")
    return solve_magnetic(None, regions, materials, currents, frequency=60, **options)


def cogging(**options):
    """Solve for a rotor with four radial magnets, in a stator with twelve slots."""
    slots = [sector(0.023, 0.032, 30 * k + 11, 30 * k + 19) for k in range(12)]
    magnets = [sector(0.02, 0.023, 90 * k + 12, 90 * k + 84) for k in range(4)]
    shapes = [
        ("stator", Circle((0, 0), 0.04)),
        ("air", [Circle((0, 0), 0.024), *slots]),
        ("rotor", Circle((0, 0), 0.02)),
        ("north", magnets[::2]),
        ("south", magnets[1::2]),
    ]
    materials = {
        "stator": 1000,
        "rotor": 1000,
        "north": Magnetic(1.05, lambda x: 1.2 * x / np.hypot(*x)),
        "south": Magnetic(1.05, lambda x: -1.2 * x / np.hypot(*x)),
    }
    mesh = rectangle((-0.041, 0.041), (-0.041, 0.041))
    regions = Regions(shapes, "outside")
    return solve_magnetic(mesh, regions, materials, dirichlet={"outside": 0}, **options)
