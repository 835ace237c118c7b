"""Random arrangements of shapes, each with a twin in Shapely that tells what it covers.

`python -m sweeps.arrangements 5000` checks that many for their areas.
"""

import sys
from dataclasses import dataclass
from multiprocessing import Pool

import numpy as np
import shapely

from skfem_gcife import (
    Arc,
    Circle,
    Ellipse,
    Line,
    Outline,
    ParametricCurve,
    Polygon,
    Regions,
    Segment,
)
from skfem_gcife.regions.regions import areas_within

# The twins have this many sides to a curve, and so their areas are good to about `AREA_ERROR`.
SIDES, AREA_ERROR = 4096, 2e-5
PLATE = shapely.box(-1, -1, 1, 1)


@dataclass
class Dice:
    """Draws numbers. With a `grid` they are multiples of it, so that shapes touch, coincide and
    follow the mesh; half of those are then moved by about `nudge`."""

    rng: np.random.Generator
    grid: float = 0.0
    nudge: float = 0.0

    def __call__(self, low, high, size=None):
        values = self.rng.uniform(low, high, size)
        if not self.grid:
            return values
        moved = self.nudge * self.rng.normal(size=size) * (self.rng.random(size) < 0.5)
        return self.grid * np.round(values / self.grid) + moved


def xy(z):
    return np.array([np.real(z), np.imag(z)])


def twin(z):
    return shapely.Polygon(xy(z).T)


def point(dice, reach):
    return complex(*dice(-reach, reach, 2))


def disc(dice):
    centre, radius = point(dice, 0.8), dice(0.15, 0.7)
    if dice.rng.random() < 0.15:  # most of it is far outside the plate
        centre, radius = centre + 3 * 1j ** dice.rng.integers(4), radius + 2.5
    ring = np.exp(2j * np.pi * np.arange(4 * SIDES) / (4 * SIDES))
    return Circle(xy(centre), radius), twin(centre + radius * ring)


def ellipse(dice):
    centre, (a, b), angle = point(dice, 0.8), dice(0.15, 0.7, 2), np.pi * dice(0, 1)
    t = 2 * np.pi * np.arange(SIDES) / SIDES
    ring = np.exp(1j * angle) * (a * np.cos(t) + 1j * b * np.sin(t))
    return Ellipse(xy(centre), (a, b), angle), twin(centre + ring)


def rectangle(dice):
    a, b = dice(0.15, 0.7, 2)
    corners = point(dice, 0.8) + np.array([a + 1j * b, -a + 1j * b, -a - 1j * b, a - 1j * b])
    return Polygon(xy(corners)), twin(corners)


def polygon(dice):
    centre = point(dice, 0.8)
    while True:
        spokes = np.array([point(dice, 0.7) for _ in range(dice.rng.integers(3, 8))])
        corners = centre + spokes[np.argsort(np.angle(spokes))]
        outline = twin(corners)
        if outline.is_valid and outline.area > 0.01 and shapely.minimum_clearance(outline) > 1e-3:
            return Polygon(xy(corners)), outline


def cut_disc(dice):
    centre, radius, start = point(dice, 0.8), dice(0.15, 0.7), np.pi * dice(0, 2)
    angles = start, start + np.pi * dice(0.4, 1.6)
    arc = centre + radius * np.exp(1j * np.linspace(*angles, SIDES))
    return Outline([Arc(xy(centre), radius, angles), Segment(xy(arc[-1]), xy(arc[0]))]), twin(arc)


def layer(dice):
    """What lies to one side of a line, a segment or a wave that runs from wall to wall."""
    turn, (left, right) = 1j ** dice.rng.integers(4), dice(-0.7, 0.7, 2)
    kind = dice.rng.integers(3)

    def path(t):
        height = (left + right + t * (right - left)) / 2 + (kind == 2) * np.sin(np.pi * t) / 8
        return turn * (t + 1j * height)

    start, end = xy(path(-1)), xy(path(1))
    curves = Line(start, end - start), Segment(start, end)
    curve = curves[kind] if kind < 2 else ParametricCurve(lambda t: xy(path(t)), (-1, 1))
    return curve, twin(
        np.append(path(np.linspace(-1, 1, SIDES)), turn * np.array([1, -1]) + turn * 2j)
    )


KINDS = disc, disc, ellipse, ellipse, rectangle, polygon, polygon, cut_disc, layer


def arrangement(seed):
    """Return regions, the area of each in the plate, and the generator.

    A third have generic positions, a third meet exactly, and a third miss that by a hair.
    """
    rng = np.random.default_rng(seed)
    dice = (Dice(rng), Dice(rng, 1 / 8), Dice(rng, 1 / 4, 10 ** rng.uniform(-13, -5)))[seed % 3]
    painted = [
        (int(rng.integers(3)), *KINDS[rng.integers(len(KINDS))](dice))
        for _ in range(rng.integers(2, 7))
    ]
    regions = Regions([(name, shape) for name, shape, _ in painted])
    areas, bare = dict.fromkeys(regions.names, 0.0), PLATE
    for name, _, outline in reversed(painted):
        areas[name] += (bare & outline).area
        bare = (bare - outline).buffer(0)
    return regions, areas | {"background": bare.area}, rng


def area_error(seed):
    """Return the largest error of `Regions.areas`, with the plate as the frame."""
    regions, areas, _ = arrangement(seed)
    computed = areas_within(regions, np.array([[-1.0, 1.0], [-1.0, 1.0]]))
    return np.abs(computed - list(areas.values())).max()


if __name__ == "__main__":
    with Pool() as pool:
        errors = np.array(pool.map(area_error, range(int(sys.argv[1])), chunksize=20))
    print(f"The worst error of an area is {errors.max():.1e}, at seed {errors.argmax()}.")
    sys.exit(int(errors.max() > AREA_ERROR))
