"""The wait from a real geometry to a flux, beside solvers that mesh the geometry.

Each side's settings are judged against the known flux. Ours are `tol` alone.
"""

from functools import partial
from itertools import product

import machines
import numpy as np
import peer_skfem
import plates
import skfem
from threadpoolctl import threadpool_limits
from timing import alone, race, report, timed

from skfem_gcife import Circle, ElementQuadGCIFE, GCIFEBasis, solve_diffusion, trace_regions

TOLERANCES = (0.3, 0.1, 0.05, 0.03, 0.02, 0.01, 5e-3, 3e-3, 2e-3, 1e-3, 3e-4, 1e-4, 1e-5)
# Gmsh's edges to a circle. With 64 it takes a minute, and is still short of 1e-6.
EDGES = (16, 20, 24, 32)


def _error(value, truth):
    """Return the greatest relative error. An eigenvalue of zero counts as if it were 1."""
    return np.max(np.abs(value - truth) / np.maximum(truth, 1))


def _first(solve, settings, truth, target, is_peer=False):
    """Return `solve` with the first of `settings` that meets the target.

    A peer that never does gets the last of them, and its time is then a lower bound.
    """
    for setting in settings:
        if (error := _error(solve(setting)[1], truth)) <= target:
            return partial(solve, setting)
    print(f"        the last setting stops at an error of {error:.0e}, short of {target:.0e}")
    assert is_peer, "We must meet the target to be timed."
    return partial(solve, setting)


def _fastest(solve, settings, truth, target):
    """Return `solve` with the fastest of `settings` that meets the target."""
    runs = [(*solve(*setting), setting) for setting in settings]
    good = [(seconds, way) for seconds, value, way in runs if _error(value, truth) <= target]
    return partial(solve, *min(good)[1])


def _compare(work, ours, peers, repeats):
    """Race `ours` with `peers`: by name, a solve and the most that our time over its may be."""
    (seconds, _), *others = race(ours, *(solve for solve, _ in peers.values()), repeats=repeats)
    for (name, (solve, limit)), (theirs, _) in zip(peers.items(), others, strict=True):
        setting = [a for a in solve.args if np.isscalar(a)]
        figure = f"{seconds:.3f} s at tol {ours.args[-1]}; {name} {theirs:.3f} s at {setting}"
        report(work, f"{figure}; {seconds / theirs:.2f} of its time", seconds <= limit * theirs)


def _beside_ngsolve(work, name, shape, finest, settings, target, limit, repeats, loosest=1):
    """Race the two functions called `name` on `shape`. NGSolve's `finest` setting is the truth."""
    import peer_ngsolve

    ours, theirs = (partial(getattr(side, name), *shape) for side in (plates, peer_ngsolve))
    truth = theirs(*finest)[1]
    ours = _first(ours, [tol for tol in TOLERANCES if tol <= loosest], truth, target)
    peers = {"NGSolve": (_fastest(theirs, settings, truth, target), limit)}
    _compare(f"{work} to {target:.0e}", ours, peers, repeats)


def fibres(seed=0):
    discs, settings = plates.fibres(seed=seed), list(product((3, 4, 5, 6), (2.0, 1.0, 0.5)))
    for target, limit in ((1e-4, 1), (1e-6, 2)):
        _beside_ngsolve("100 fibres", "solve_discs", discs, (8, 0.25), settings, target, limit, 3)


def gmsh():
    discs = plates.fibres()
    truth = plates.solve_discs(*discs, 3e-4)[1]
    ours = _first(partial(plates.solve_discs, *discs), TOLERANCES, truth, 1e-4)
    theirs = _first(partial(peer_skfem.solve_discs, *discs), EDGES, truth, 1e-4, is_peer=True)
    _compare("100 fibres to 1e-4", ours, {"Gmsh": (theirs, 1)}, repeats=2)


def polygon(count=200, lobes=3):
    shape, settings = [plates.trefoil(count, lobes)], product((2, 3, 4), (0, 1))
    _beside_ngsolve(f"a {count}-gon", "solve_polygon", shape, (6, 3), settings, 1e-6, 1.3, 5)


def coat(inner=0.5, outer=0.505):
    settings = product((2, 3, 4), (0.1, 0.07, 0.05, 0.03))
    _beside_ngsolve("a thin coat", "solve_coat", (inner, outer), (6, 0.02), settings, 1e-6, 0.8, 9)


def pulled(seed=0):
    discs, settings = plates.fibres(seed=seed), product((3, 4, 5), (2.0, 1.0))
    _beside_ngsolve("100 fibres pulled", "pull_discs", discs, (7, 0.5), settings, 1e-4, 3, 2, 0.05)


def bands():
    path, settings = [plates.zone_edge()], [(4, 0.07), (5, 0.15), (5, 0.1), (6, 0.3), (6, 0.5)]
    _beside_ngsolve("6 bands", "solve_bands", path, (8, 0.2), settings, 1e-6, 1, 2, 0.01)


def magnetics():
    import peer_ngsolve

    for work, name, truth, settings in (
        ("TEAM 30 at rest", "team_30", 3.82697, product((3, 4, 5), (0.02, 0.01))),
        ("a saturating core", "saturating_core", 28.87209, product((3, 4), (20, 8, 4))),
    ):
        ours = _first(getattr(machines, name), TOLERANCES, truth, 1e-4)
        theirs = _fastest(getattr(peer_ngsolve, name), settings, truth, 1e-4)
        _compare(f"{work} to 1e-04", ours, {"NGSolve": (theirs, 2)}, repeats=3)


def adaptive():
    """Race NGSolve's own adaptive loop. Neither side knows the answer, and both get one `tol`."""
    import peer_ngsolve

    for work, name, shape in (
        ("100 fibres", "discs", plates.fibres()),
        ("a 120-gon", "polygon", [plates.trefoil(120, 5)]),
    ):
        ours = partial(getattr(plates, f"solve_{name}"), *shape, 1e-3)
        loop = partial(getattr(peer_ngsolve, f"adapt_{name}"), *shape)
        degree = min((loop(degree, 1e-3)[0], degree) for degree in (4, 6))[1]
        _compare(f"{work}, adaptively", ours, {"NGSolve": (partial(loop, degree, 1e-3), 1)}, 2)


def other_shapes():
    """Repeat the races on geometry that nothing was tuned on."""
    fibres(seed=1)
    polygon(count=120, lobes=5)
    coat(inner=0.7, outer=0.7035)
    pulled(seed=1)


def pictures():
    for work, labels, betas, limit in (
        ("coins", 1 * plates.coins(), (1, 10), 4),
        ("a ragged picture", plates.ragged(), (1, 10, 3), 10),
    ):
        (seconds, flux), peak = alone(plates.solve_picture, labels, betas, 0.1)
        ((theirs, other),) = race(partial(peer_skfem.solve_picture, labels, betas), repeats=3)
        figure = f"{seconds:.1f} s, {peak:.2f} GB; bilinears {theirs:.2f} s, and "
        figure += f"{other / flux - 1:.1%} off; {seconds / theirs:.0f} times their time"
        report(f"{work} at tol 0.1", figure, seconds <= limit * theirs and peak < 1)


def particles():
    pixels, radius = plates.particles()
    truth, labels = plates.solve_discs(plates.fibres()[0], radius, 3e-3)[1], (1 * pixels, (1, 10))
    ours = _first(partial(plates.solve_picture, *labels), TOLERANCES, truth, 1e-3)
    bilinear = partial(peer_skfem.solve_picture, *labels)
    _compare("a picture of 100 particles to 1e-3", ours, {"bilinears": (bilinear, 1)}, repeats=3)
    errors = (solve()[1] / truth - 1 for solve in (ours, bilinear))
    print("        errors against the true discs: ours {:.1e}, bilinears {:.1e}".format(*errors))


def _trace(n):
    pixels = np.tile(plates.particles()[0], (n // 512, n // 512))
    return race(partial(timed, trace_regions, pixels), repeats=2)[0][0]


def tracing():
    (small, low), (large, high) = alone(_trace, 512), alone(_trace, 2048)
    figure = (
        f"{small:.2f} s, {low:.2f} GB at 512; {large / small:.1f} times that, {high:.2f} GB at 2048"
    )
    report("tracing 16 times the pixels", figure, large < 1.3 * 16 * small and high < 16 * low)


def _on_threads(count):
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, 81)] * 2)
    centres = np.linspace(-1, 1, 21)[1::2]
    element = ElementQuadGCIFE(6, [Circle(c, 0.07) for c in product(centres, centres)], (10, 1))
    solved = []
    with threadpool_limits(count):
        (seconds,) = timed(lambda: solved.append(solve_diffusion(GCIFEBasis(mesh, element), 1.0)))
    return seconds, solved[0].energy(), len(solved[0].basis.cut_cells)


def threads():
    one, two = race(partial(_on_threads, 1), partial(_on_threads, 2), repeats=3)
    figure = f"{one[0]:.2f} s and {two[0]:.2f} s; {one[0] / two[0]:.2f}x"
    figure += f"; energies differ by {abs(two[1] / one[1] - 1):.0e}"
    report(f"{one[2]} cut cells, m = 6, one core and two", figure, one[0] >= 1.5 * two[0])


def thousand():
    ((few, _),) = race(partial(plates.solve_discs, *plates.fibres(), 0.01), repeats=3)
    (many, _), peak = alone(plates.solve_discs, *plates.fibres(1000), 0.01)
    figure = f"{many:.1f} s, {many / few:.1f} times that of 100; {peak:.1f} GB"
    report("1,000 fibres at tol 0.01", figure, many <= 12 * few and peak < 3)


SECTIONS = fibres, gmsh, polygon, coat, pulled, bands, magnetics, adaptive, other_shapes
SECTIONS += pictures, particles, tracing, threads, thousand
