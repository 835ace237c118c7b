"""Seeded problems with a known answer, for holding the error estimate to its word.

`python -m sweeps.honesty 240` checks that many; the test suite checks the first few.
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import sympy

from skfem_gcife import (
    Circle,
    Ellipse,
    Line,
    Piecewise,
    ToleranceWarning,
    resolve,
    solve_adaptive,
    solve_diffusion,
)

from problems import (
    Problem,
    X,
    Y,
    basis_of,
    ellipse_problem,
    energy_error,
    l_shaped,
    manufactured,
    square,
    star,
    triangulated,
)


def slender_ellipse(rng, contrast):
    a = rng.uniform(0.5, 0.85)
    b, centre = a / rng.uniform(1.5, 25), rng.uniform(-0.1, 0.1, 2)
    return square(8), ellipse_problem(a, b, rng.uniform(0, np.pi), (contrast, 1.0), centre)


def near_contact(rng, contrast):
    """Two equal discs in a uniform field along their axis, by the method of images."""
    radius, turn = rng.uniform(0.3, 0.42), np.exp(1j * rng.uniform(0, np.pi))
    d, k = radius * (1 + 10 ** rng.uniform(-3, -1)), (1 - contrast) / (1 + contrast)
    poles, strengths = [d], [k * radius**2]
    for _ in range(400):
        strengths.append(-k * strengths[-1] * (radius / (d + poles[-1])) ** 2)
        poles.append(d - radius**2 / (d + poles[-1]))

    def potential(x, sides):
        """The field and the images in the discs on `sides`, with the complex derivative."""
        z = (x[0] + 1j * x[1]) / turn
        f, slope = z.copy(), np.ones_like(z)
        for pole, strength in zip(poles, strengths, strict=True):
            for side in sides if abs(strength) > 1e-15 else ():
                term = 1 / (z - side * pole)
                f, slope = f + strength * term, slope - strength * term**2
        return f.real, np.array([(slope / turn).real, -(slope / turn).imag])

    def inside(side):
        on_curve = side * (d + radius) * np.array([[turn.real], [turn.imag]])
        level = potential(on_curve, (1, -1))[0][0] - (1 + k) * potential(on_curve, (-side,))[0][0]
        return (
            lambda x: (1 + k) * potential(x, (-side,))[0] + level,
            lambda x: (1 + k) * potential(x, (-side,))[1],
        )

    outside = (lambda x: potential(x, (1, -1))[0], lambda x: potential(x, (1, -1))[1])
    exact, gradient = (
        Piecewise(*parts) for parts in zip(inside(1), inside(-1), outside, strict=True)
    )
    discs = [Circle((s * d * turn.real, s * d * turn.imag), radius) for s in (1, -1)]
    return square(8), Problem(discs, (contrast, 1.0), exact, gradient, {"dirichlet": exact})


def jumps(rng, contrast):
    a, b, c = rng.uniform(1, 5, 3).round(2)
    u = sympy.sin(a * X + b * Y) / max(contrast, 1) + 2, sympy.exp(X / 2) * sympy.cos(c * Y - X)
    curves = (
        star(depth=rng.uniform(0.03, 0.2)),
        Ellipse((0.5, 0.2), (0.8, 0.3), a),
        Line((0, 0.25), (1, 0)),
    )
    problem = manufactured(curves[rng.integers(3)], (contrast, 1.0), u)
    problem.data["neumann"] = {"top": problem.flux}
    return square(8), problem


def narrow_source(rng, contrast):
    (x, y), width = rng.uniform(-0.8, 0.8, 2).round(3), round(10 ** rng.uniform(-2.3, -1), 4)
    peak = sympy.exp(-((X - x) ** 2 + (Y - y) ** 2) / width**2)
    level = (X - 0.02) ** 2 + Y**2 - 0.3
    u = (level * (peak + 0.1) / contrast, level * (peak + 0.1))
    problem = manufactured(Circle((0.02, 0), 0.3**0.5), (contrast, 1.0), u)
    problem.data = {k: problem.data[k] for k in ("source", "dirichlet")}
    return square(8), problem


def singular(rng, contrast, power, mesh):
    """``r**power sin(power angle)`` about the origin, beside a disc that has another function."""

    def z(x):
        angle = np.arctan2(x[1], x[0]) - np.pi / 2
        return np.hypot(*x), np.where(angle < -1e-9, angle + 2 * np.pi, angle)

    def u(x):
        return z(x)[0] ** power * np.sin(power * z(x)[1])

    def slope(x):
        (r, angle), turn = z(x), np.arctan2(x[1], x[0])
        return (
            power
            * r ** (power - 1)
            * np.array([np.sin(power * angle - turn), np.cos(power * angle - turn)])
        )

    disc, inner = Circle(rng.uniform(-0.6, -0.4, 2), rng.uniform(0.1, 0.3)), 1 / max(contrast, 1)
    exact = Piecewise(lambda x: inner * u(x), u)
    data = {
        "dirichlet": exact,
        "jump": exact,
        "flux_jump": lambda x, n: (1 - contrast * inner) * (slope(x) * n).sum(axis=0),
    }
    return mesh, Problem(
        disc, (contrast, 1.0), exact, Piecewise(lambda x: inner * slope(x), slope), data
    )


def reentrant_corner(rng, contrast):
    return singular(rng, contrast, 2 / 3, l_shaped(8))


def changing_condition(rng, contrast):
    half = square(8).remove_elements(lambda x: x[0] > 0)
    mesh, problem = singular(
        rng, contrast, 1 / 2, half.with_boundaries({"free": lambda x: (x[0] == 0) & (x[1] < 0)})
    )
    problem.data["neumann"] = {"free": 0}
    return mesh, problem


FAMILIES = (
    slender_ellipse,
    near_contact,
    jumps,
    narrow_source,
    reentrant_corner,
    changing_condition,
    slender_ellipse,
)


def case(seed):
    rng = np.random.default_rng(seed)
    mesh, problem = FAMILIES[seed % len(FAMILIES)](rng, 10 ** rng.uniform(-6, 6))
    return triangulated(mesh) if seed % 3 == 2 else mesh, problem, rng


def adaptive(seed):
    """Return the tolerance, the true error, the estimate, and whether the solve warned."""
    mesh, problem, rng = case(seed)
    tol = 10 ** rng.uniform(-6, -2)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ToleranceWarning)
        solution = solve_adaptive(mesh, problem.interface, problem.beta, **problem.data, tol=tol)
    return tol, energy_error(solution, problem.gradient), solution.estimate(), len(warned)


def chosen_mesh(seed):
    """Return the true error and the estimate on a mesh and at a degree that a user might choose."""
    mesh, problem, rng = case(seed)
    mesh = resolve(
        mesh.refined(int(rng.integers(2))) if "neumann" not in problem.data else mesh,
        problem.interface,
    )
    basis = basis_of(mesh, int(rng.integers(1, 7)), problem.interface, problem.beta)
    solution = solve_diffusion(basis, **problem.data)
    return energy_error(solution, problem.gradient), solution.estimate()


def both(seed):
    return (*adaptive(seed), *chosen_mesh(seed))


if __name__ == "__main__":
    with Pool() as pool:
        results = np.array(pool.map(both, range(int(sys.argv[1])), chunksize=2))
    tol, error, estimate, warned, own_error, own_estimate = results.T
    wrong = np.flatnonzero((error >= tol) & (warned == 0))
    print(
        f"{len(tol)} problems; these warn: {np.flatnonzero(warned)}; "
        f"these miss tol silently: {wrong}"
    )
    for name, ratio in (("adaptive", estimate / error), ("chosen mesh", own_estimate / own_error)):
        print(
            f"Estimate over true error, {name}: least {ratio.min():.2f} (seed {ratio.argmin()}), "
            f"median {np.median(ratio):.2f}, greatest {ratio.max():.1f} (seed {ratio.argmax()})"
        )
    # An estimate over 1 already says that no digit is right.
    fell_short = own_estimate < np.minimum(own_error, 1)
    sys.exit(int(len(wrong) > 0 or (warned > 0).mean() > 0.02 or fell_short.any()))
