"""The wait from a real geometry to a flux, beside solvers that mesh the geometry.

Each side's settings are judged against the known flux. Ours are `tol` alone.
"""

from functools import partial
from itertools import product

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


def _first(solve, settings, truth, target, is_peer=False):
    """Return `solve` with the first of `settings` that meets the target.

    A peer that never does gets the last of them, and its time is then a lower bound.
    """
    for setting in settings:
        if (error := abs(solve(setting)[1] / truth - 1)) <= target:
            return partial(solve, setting)
    print(f"        the last setting stops at an error of {error:.0e}, short of {target:.0e}")
    assert is_peer, "We must meet the target to be timed."
    return partial(solve, setting)


def _fastest(solve, settings, truth, targets):
    """Return `solve` with the fastest of `settings` that meets it, for each of the `targets`."""
    runs = sorted((*solve(*setting), setting) for setting in settings)
    return [
        next(partial(solve, *s) for _, flux, s in runs if abs(flux / truth - 1) <= target)
        for target in targets
    ]


def _compare(work, ours, peers, repeats):
    """Race `ours` with `peers`: by name, a solve and the most that our time over its may be."""
    (seconds, _), *others = race(ours, *(solve for solve, _ in peers.values()), repeats=repeats)
    for (name, (solve, limit)), (theirs, _) in zip(peers.items(), others, strict=True):
        setting = [a for a in solve.args if np.isscalar(a)]
        figure = f"{seconds:.3f} s at tol {ours.args[-1]}; {name} {theirs:.3f} s at {setting}"
        report(work, f"{figure}; {seconds / theirs:.2f} of its time", seconds <= limit * theirs)


def fibres(seed=0):
    import peer_ngsolve

    discs = plates.fibres(seed=seed)
    truth = peer_ngsolve.solve_discs(*discs, 8, 0.25)[1]
    settings = product((3, 4, 5, 6), (2.0, 1.0, 0.5))
    fitted = _fastest(partial(peer_ngsolve.solve_discs, *discs), settings, truth, (1e-4, 1e-6))
    for target, ngsolve, slower, faster in zip((1e-4, 1e-6), fitted, (2.5, 3), (3, 5), strict=True):
        ours = _first(partial(plates.solve_discs, *discs), TOLERANCES, truth, target)
        gmsh = _first(partial(peer_skfem.solve_discs, *discs), EDGES, truth, target, is_peer=True)
        peers = {"NGSolve": (ngsolve, slower), "Gmsh": (gmsh, 1 / faster)}
        _compare(f"100 fibres to {target:.0e}", ours, peers, repeats=2)


def square():
    import peer_ngsolve

    ours = _first(
        partial(plates.solve_polygon, plates.SQUARE), TOLERANCES, plates.SQUARE_FLUX, 1e-8
    )
    solve, settings = (
        partial(peer_ngsolve.solve_polygon, plates.SQUARE),
        product((5, 6, 7, 8), (5, 7, 9)),
    )
    (ngsolve,) = _fastest(solve, settings, plates.SQUARE_FLUX, [1e-8])
    _compare("Obnosov's square to 1e-8", ours, {"NGSolve": (ngsolve, 15)}, repeats=9)


def picture():
    pixels, radius = plates.particles()
    truth = plates.solve_discs(plates.fibres()[0], radius, 1e-3)[1]
    ours = _first(partial(plates.solve_picture, pixels), TOLERANCES, truth, 1e-3)
    bilinear = partial(peer_skfem.solve_picture, pixels)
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
    found = []
    with threadpool_limits(count):
        (seconds,) = timed(lambda: found.append(solve_diffusion(GCIFEBasis(mesh, element), 1.0)))
    return seconds, found[0].energy(), len(found[0].basis.cut_cells)


def threads():
    one, two = race(partial(_on_threads, 1), partial(_on_threads, 2), repeats=3)
    figure = f"{one[0]:.2f} s and {two[0]:.2f} s; {one[0] / two[0]:.2f}x"
    figure += f"; energies differ by {abs(two[1] / one[1] - 1):.0e}"
    report(f"{one[2]} cut cells, m = 6, one core and two", figure, one[0] >= 1.5 * two[0])


def thousand():
    ((few, _),) = race(partial(plates.solve_discs, *plates.fibres(), 0.01), repeats=3)
    (many, _), peak = alone(plates.solve_discs, *plates.fibres(1000), 0.01)
    figure = f"{many:.1f} s, {many / few:.1f} times that of 100; {peak:.1f} GB"
    report("1,000 fibres at tol 0.01", figure, many <= 13 * few and peak < 8)


SECTIONS = fibres, square, picture, tracing, threads, thousand
