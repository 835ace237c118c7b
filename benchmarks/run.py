"""Measure every target, as a ratio within this run. Name sections to run only those."""

import os
import subprocess
import sys
import time
from functools import partial
from io import BytesIO
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import changing
import circle
import geometry
import numpy as np
import reading
import skfem
from skfem.helpers import dot, grad
from timing import alone, race, report, timed

from skfem_gcife import (
    Circle,
    ElementQuadGCIFE,
    GCIFEBasis,
    diffusion_load,
    diffusion_matrix,
    solve_diffusion,
)

FIRST_RELEASE = "9148a8f"
DEGREES = (7, 8, 6, 9, 5, 10)  # likely winners first, so that the sweep can stop early
SIZES = (8, 10, 12, 14, 16, 18, 20, 24, 28, 32, 40, 48, 64)


def fixed():
    import peer_ngsxfem as peer

    for degree, n in ((4, 128), (2, 256)):
        ours, *theirs = race(
            *(
                partial(f, degree, n)
                for f in (circle.solve, peer.solve, partial(peer.solve, quads=True))
            )
        )
        for cells, other in zip(("triangles", "quadrilaterals"), theirs, strict=True):
            figure = "{:.2f} s, error {:.1e}; peer {:.2f} s, {:.1e}".format(*ours, *other)
            holds = other[0] >= 2.5 * ours[0] and ours[1] <= 1.1 * other[1]
            report(
                f"m = {degree}, N = {n}, peer on {cells}",
                f"{figure}; {other[0] / ours[0]:.1f}x",
                holds,
            )


def triangles():
    import peer_ngsxfem as peer

    for degree, n in ((4, 128), (2, 256)):
        ours, theirs = race(
            partial(circle.solve, degree, n, circle.triangles), partial(peer.solve, degree, n)
        )
        figure = "{:.2f} s, error {:.1e}; peer {:.2f} s, {:.1e}".format(*ours, *theirs)
        work = f"m = {degree}, N = {n}, both on triangles"
        report(work, f"{figure}; {theirs[0] / ours[0]:.1f}x", ours[0] <= theirs[0])


def _in_fresh_process(folder, degree, n):
    """Return the best seconds for the circle problem with the package that is in `folder`."""
    code = f"import circle; print(min(circle.solve({degree}, {n}) for _ in range(4))[0])"
    paths = os.pathsep.join([str(folder), str(Path(__file__).parent)])
    options = {"env": {**os.environ, "PYTHONPATH": paths}, "cwd": folder}
    return (float(subprocess.check_output([sys.executable, "-c", code], **options)),)


def first_release():
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", "--format=zip", FIRST_RELEASE], cwd=root)
    with TemporaryDirectory() as folder:
        ZipFile(BytesIO(archive)).extractall(folder)
        for degree, n in ((4, 128), (2, 256)):
            both = (partial(_in_fresh_process, tree, degree, n) for tree in (root, folder))
            (now,), (then,) = race(*both, repeats=3)
            figure = f"{now:.2f} s; {now / then:.2f} of the first release's time"
            report(f"m = {degree}, N = {n}", figure, now <= then)


def meshes():
    import peer_ngsxfem as peer

    kinds = circle.graded, circle.unstructured
    theirs, *ours = race(
        partial(peer.solve, 4, 128), *(partial(circle.solve, 4, 128, k) for k in kinds), repeats=3
    )
    for kind, (seconds, error) in zip(kinds, ours, strict=True):
        figure = f"{seconds:.2f} s, error {error:.1e}; {seconds / theirs[0]:.2f} of the peer's time"
        report(f"m = 4, {kind.__name__}", figure, seconds <= 2 * theirs[0])


def _sweep(solve, variants):
    """Refine each degree and variant until it is accurate enough or too slow to win."""
    runs = []
    for degree, variant in product(DEGREES, variants):
        for n in SIZES:
            time.sleep(0.1)
            runs.append((*solve(degree, n, *variant), (degree, n, *variant)))
            best = min((seconds for seconds, error, _ in runs if error <= 1e-9), default=np.inf)
            if runs[-1][0] > best or runs[-1][1] < 1e-10:
                break
    return runs


def accuracy():
    import matplotlib.pyplot as plt
    import peer_ngsxfem as peer

    solvers = circle.solve, peer.solve
    sweeps = (
        _sweep(circle.solve, [()]),
        _sweep(peer.solve, list(product((False, True), (0.0, 1e-6, 1e-2)))),
    )
    for tolerance, target in ((1e-6, 1), (1e-8, 2), (1e-9, 2)):
        finalists = [
            (solve, run[2])
            for solve, runs in zip(solvers, sweeps, strict=True)
            for run in sorted(r for r in runs if r[1] <= tolerance)[:3]
        ]
        times = race(*(partial(solve, *a) for solve, a in finalists), repeats=30)
        results = list(zip(times, finalists, strict=True))
        ours, theirs = (min((r[0], a) for r, (s, a) in results if s is solve) for solve in solvers)
        figure = "{:.3f} s at {}; peer {:.3f} s at {}".format(*ours, *theirs)
        report(
            f"to {tolerance:.0e}",
            f"{figure}; {theirs[0] / ours[0]:.2f}x",
            theirs[0] >= target * ours[0],
        )

    ax = plt.subplots(layout="constrained")[1]
    for name, runs in zip(("skfem-gcife", "ngsxfem"), sweeps, strict=True):
        seconds, errors = np.array(sorted(run[:2] for run in runs)).T
        (line,) = ax.step(seconds, np.minimum.accumulate(errors), where="post", label=name)
        ax.loglog(seconds, errors, ".", color=line.get_color(), alpha=0.3)
    ax.set(xlabel="seconds from mesh to solution", ylabel="L2 error", ylim=(1e-12, 1e-2))
    ax.legend()
    Path("results").mkdir(exist_ok=True)
    ax.figure.savefig("results/error_against_time.png")


def large():
    (small, _), (tenfold, _) = race(
        partial(circle.solve, 4, 256), partial(circle.solve, 4, 810), repeats=2
    )
    print(f"        m = 4, N = 256: {small:.2f} s; ten times the cells: {tenfold / small:.1f}x")
    (seconds, error), peak = alone(circle.solve, 4, 1024)
    figure = (
        f"{seconds:.1f} s, {seconds / small:.0f} times N = 256; {peak:.1f} GB; error {error:.1e}"
    )
    report("m = 4, N = 1024", figure, peak < 8 and error < 1e-8 and seconds <= 32 * small)


def _stock(mesh, degree, intorder):
    return skfem.Basis(mesh, skfem.ElementDG(skfem.ElementQuadP(degree)), intorder=intorder)


def _project(n):
    return timed(lambda mesh: circle.make_basis(mesh, 4).project(circle.EXACT), circle.uniform(n))


def project():
    ours, stock = race(
        partial(_project, 256),
        lambda: timed(lambda mesh: _stock(mesh, 4, 10).project(circle.wave), circle.uniform(256)),
        repeats=2,
    )
    peak = alone(_project, 256)[1]
    figure = f"{ours[0]:.2f} s, {peak:.2f} GB; stock {stock[0]:.1f} s; {stock[0] / ours[0]:.0f}x"
    report("basis and project", figure, stock[0] >= 10 * ours[0] and peak < 1)


def forms():
    form, mesh = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v))), circle.uniform(128)
    makers = partial(circle.make_basis, mesh, 3), partial(_stock, mesh, 3, 8)
    # The stock basis tabulates its functions when it is made, and ours at the first form.
    (ours,), (stock,) = race(*(partial(timed, form.assemble, make()) for make in makers))
    report("a stock form", f"{ours:.2f} s, {ours / stock:.2f} of stock's", ours <= 1.5 * stock)
    (ours,), (stock,) = race(*(partial(timed, lambda m=m: form.assemble(m())) for m in makers))
    report(
        "the same with making the basis",
        f"{ours:.2f} s, {ours / stock:.2f} of stock's",
        ours <= 1.5 * stock,
    )


def solver():
    basis = circle.make_basis(circle.uniform(64), 3)
    drift = skfem.BilinearForm(lambda u, v, w: 20 * (grad(u)[0] + grad(u)[1]) * v)
    A = diffusion_matrix(basis) + drift.assemble(basis)
    b = diffusion_load(basis, circle.source)

    def solve(make_solver):
        start = time.perf_counter()
        x = skfem.solve(A, b, solver=make_solver())
        return time.perf_counter() - start, x

    contenders = partial(solve, basis.solver), partial(solve, lambda: None)
    (ours, x), (stock, expected) = race(*contenders, repeats=2)
    agrees = np.abs(x - expected).max() < 1e-8 * np.abs(x).max()
    figure = f"{ours:.2f} s; skfem.solve's default {stock:.1f} s; {stock / ours:.1f}x"
    report(f"advection-diffusion, {basis.N:,} unknowns", figure, agrees and stock >= 8 * ours)


def _evaluate():
    solution = solve_diffusion(circle.make_basis(circle.uniform(128), 4), circle.source)
    points = np.random.default_rng(0).uniform(-1, 1, (2, 10**6))
    return race(
        partial(timed, solution, points[:, : 10**5]), partial(timed, solution, points), repeats=3
    )


def points():
    ((few,), (many,)), peak = alone(_evaluate)
    figure = f"{many:.2f} s, {many / few:.1f} times 1e5 points; {peak:.2f} GB"
    report("1e6 points", figure, many < 13 * few and peak < 1)


def _array(count):
    centres = np.linspace(-1, 1, 2 * count + 1)[1::2]
    discs = [Circle((x, y), 0.7 / count) for x in centres for y in centres]
    return timed(GCIFEBasis, circle.uniform(12 * count), ElementQuadGCIFE(3, discs, (10, 1)))


def inclusions():
    (few,), (many,) = race(partial(_array, 10), partial(_array, 30), repeats=3)
    figure = f"{few:.2f} s for 10 x 10; nine times as many take {many / few:.1f} times that"
    report("set-up for inclusions", figure, many < 1.3 * 9 * few)


def _ticks():
    """Return Linux's counts of processor time; the last is what a virtual machine's host took."""
    stat = Path("/proc/stat")
    return np.array(stat.read_text().split()[1:9] if stat.exists() else [0], dtype=int)


if __name__ == "__main__":
    on_circle = fixed, triangles, first_release, meshes, accuracy, large
    on_circle += project, forms, solver, points, inclusions
    sections = {
        f.__name__: f for f in (*geometry.SECTIONS, *changing.SECTIONS, *on_circle, reading.files)
    }
    for name in sys.argv[1:] or sections:
        before = _ticks()
        sections[name]()
        if (spent := _ticks() - before).any():
            # A busy host slows the peer's two threads more than our one, which flatters us.
            print(f"        ({name}: the host stole {spent[-1] / spent.sum():.0%} of the time)")
