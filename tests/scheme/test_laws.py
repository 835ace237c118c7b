"""The engine with a law of its own, with no driver."""

import numpy as np
import pytest
import sympy

from skfem_gcife import Circle, Polygon, Regions
from skfem_gcife.adapt.estimate import estimate_errors
from skfem_gcife.adapt.goal import Goal
from skfem_gcife.adapt.loop import AdaptiveLoop
from skfem_gcife.cutting.cut_mesh import CutMesh
from skfem_gcife.cutting.survey import Standards
from skfem_gcife.local.square import SQUARE
from skfem_gcife.local.triangle import TRIANGLE
from skfem_gcife.meshes.refinement import polygons_of
from skfem_gcife.meshes.tree import Tree
from skfem_gcife.regions.division import stretches_in
from skfem_gcife.scheme.contacts import Contacts
from skfem_gcife.scheme.form import Form
from skfem_gcife.scheme.law import Law
from skfem_gcife.scheme.load import Load
from skfem_gcife.scheme.system import System
from skfem_gcife.space.elements import Elements
from skfem_gcife.space.integrals import CellRule
from skfem_gcife.space.space import Space
from skfem_gcife.space.zones import Zones

from problems import Cells, X, Y, function, shaped

pytestmark = pytest.mark.usefixtures("cells")

PIECES_ALONE = Standards(tolerant=True, maps=False)
DISC = Regions({"in": Circle((0.02, 0.03), 0.55)}, "out")
# It vanishes on the circle, with its gradient: so a multiple of it is smooth in any law's sense.
FLAT = ((X - 0.02) ** 2 + (Y - 0.03) ** 2 - 0.55**2) ** 2


class Waves(Law):
    """``-div(b grad u) + c u``, with one ``b`` and ``c`` for each zone."""

    material, is_scalar, has_mass = np.arange(2), True, True

    def __init__(self, b, c):
        self.b, self.c = np.array(b), np.array(c)

    def strain(self, gradient):
        return gradient[0]

    def stress(self, zone, x, strain):
        return self.modulus(zone, x) * strain

    def modulus(self, zone, x):
        return self.b[zone, None]

    def mass(self, zone, x):
        return self.c[zone, None]

    @property
    def norm(self):
        is_positive = np.isrealobj([self.b, self.c]) and self.c.min() >= 0
        return self if is_positive else Waves(np.abs(self.b), np.abs(self.c))

    def apply(self, zone, u):
        b, c = self.b[zone].item(), self.c[zone].item()
        return [c * u[0] - b * (u[0].diff(X, 2) + u[0].diff(Y, 2))]


class Skew(Waves):
    """A flux that turns aside, as in Hall's effect, by an angle that varies."""

    material = np.full(2, -1)
    is_scalar = False
    is_symmetric = False

    def stress(self, zone, x, strain):
        turned = np.array([-strain[1], strain[0]])
        return self.modulus(zone, x) * strain + 3 * x[0] * turned

    def apply(self, zone, u):
        return [super().apply(zone, u)[0] + 3 * u[0].diff(Y)]


class HeldWalls(Contacts):
    active = np.ones(2, dtype=bool)

    def __init__(self, values):
        self.values = values

    def conductance(self, rule):
        return np.full((len(rule), 1, 1), np.inf)

    def jump(self, rule):
        on_wall = rule.faces.cells[:, 1, None, None] < 0
        return -on_wall.astype(float) * self.values(rule.faces.zone[:, 0], rule.x).swapaxes(0, 1)


def by_zone(expressions):
    """Turn two zones' lists of expressions into a function of rows of points."""
    inner, outer = ([function(part) for part in zone] for zone in expressions)
    return lambda zone, x: np.array(
        [np.where(zone[:, None] == 0, f(x), g(x)) for f, g in zip(inner, outer, strict=True)]
    )


def tree_of(count):
    return Tree(polygons_of(shaped(count)))


def solve(law, u, mesh, regions, degree):
    polygons = mesh.polygons()
    cuts = CutMesh(polygons, stretches_in(regions, *polygons.frame), PIECES_ALONE)
    cell = TRIANGLE if Cells.triangles else SQUARE
    space = Space(cuts, cell, degree, Zones.on(cuts, regions, np.zeros(2, dtype=bool)))
    contacts = HeldWalls(by_zone(u))
    source = by_zone([law.apply(zone, part) for zone, part in enumerate(u)])
    return System(Form(Elements(space), law, contacts)).solve(
        [Load(contacts=contacts, source=source)]
    )[0]


def energy_error(outcome, u):
    norm, totals = outcome.law.norm, np.zeros(2)
    slopes = [by_zone([[part.diff(axis) for part in zone] for zone in u]) for axis in (X, Y)]
    for rows, weights in CellRule(outcome.elements.space, 9):
        values = by_zone(u)(rows.zone, rows.x)
        gradients = np.stack([slope(rows.zone, rows.x) for slope in slopes], axis=1)
        computed = [(rows.values(field), rows.gradients(field)) for field in outcome.state.fields]
        gaps = values - [part[0] for part in computed], gradients - [part[1] for part in computed]
        for k, (v, g) in enumerate((gaps, (values, gradients))):
            density = (g.conj() * norm.flux(rows.zone, rows.x, g)).real.sum(axis=(0, 1))
            density += norm.mass(rows.zone, rows.x) * (np.abs(v) ** 2).sum(axis=0)
            totals[k] += (weights * density).sum()
    return np.sqrt(totals[0] / totals[1])


SCALAR = [[FLAT * sympy.sin(2 * X + Y) + 1], [FLAT * sympy.exp(X - Y) + 1]]
LAWS = {
    "mass": (Waves([10.0, 1.0], [3.0, 200.0]), SCALAR),
    "negative mass": (Waves([10.0, 1.0], [-30.0, -7.0]), SCALAR),
    "complex": (Waves([5 + 3j, 1], [40j, -2]), SCALAR),
    "unsymmetric": (Skew([10.0, 1.0], [3.0, 2.0]), SCALAR),
}


@pytest.mark.parametrize("name", LAWS)
def test_any_law_has_full_order_and_an_honest_estimate(name):
    law, u = LAWS[name]
    outcomes = [solve(law, u, tree_of(n), DISC, 3) for n in (8, 16)]
    errors = [energy_error(outcome, u) for outcome in outcomes]
    assert np.log2(errors[0] / errors[1]) > 2.7
    for outcome, error in zip(outcomes, errors, strict=True):
        assert error < estimate_errors([outcome])[0].estimate < 4 * error


def test_a_law_that_is_not_symmetric_must_say_so():
    law = Skew([10.0, 1.0], [3.0, 2.0])
    law.is_symmetric = True
    with pytest.raises(ValueError, match="not symmetric"):
        solve(law, SCALAR, tree_of(4), DISC, 3)


def test_the_loop_takes_any_law_round_corners():
    """Both zones have one modulus, so the field is smooth."""
    law, u = Waves([1.0, 1.0], [3j, 3j]), [[sympy.sin(4 * X + Y)]] * 2
    triangle = Regions({"in": Polygon([[-0.6, 0.55, 0.1], [-0.4, -0.3, 0.7]])}, "out")

    class Solved:
        def __init__(self, mesh):
            self.outcome = solve(law, u, mesh, triangle, 3)

    best = AdaptiveLoop(Goal(1e-3), 10_000, 3).run(tree_of(4), [lambda mesh: [Solved(mesh)]])
    assert energy_error(best.results[0].outcome, u) < best.estimate < 1e-3
