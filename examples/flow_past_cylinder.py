"""Navier-Stokes flow past a cylinder, by forms of your own on a PieceBasis.

This is the benchmark 2D-1 of Schaefer and Turek (1996): drag 5.5795 and lift 0.0106.
"""

from pathlib import Path

import numpy as np
import skfem
from scipy.sparse import bmat
from skfem import BilinearForm, Functional, LinearForm, asm
from skfem.helpers import ddot, div, dot, grad, jump, mul

from skfem_gcife import Circle, PieceBasis, Regions, rectangle, solve_stokes


def inflow(x):
    return np.array([1.2 * x[1] * (0.41 - x[1]) / 0.41**2 * (x[0] < 1e-9), 0 * x[0]])


def flux(u, w):
    return w.beta * mul(grad(u), w.n)


def viscous_jumps(u, v, w):
    ju, jv = jump(w, u, v)
    qu, qv = (w.weights[i] * flux(f, w) for i, f in zip(w.idx, (u, v), strict=True))
    return w.penalty * dot(ju, jv) - dot(qu, jv) - dot(qv, ju)


viscous = BilinearForm(lambda u, v, w: w.beta * ddot(grad(u), grad(v)))
held = BilinearForm(lambda u, v, w: dot(w.penalty * u - flux(u, w), v) - dot(flux(v, w), u))
convection = BilinearForm(lambda u, v, w: dot(mul(grad(u), w.a), v))
convected_jumps = BilinearForm(lambda u, v, w: -dot(w.a, w.n) * dot(jump(w, u), v) / 2)
divergence = BilinearForm(lambda u, q, w: -div(u) * q)
normal_jumps = BilinearForm(lambda u, q, w: dot(jump(w, u), w.n) * q / 2)
outflow = BilinearForm(lambda u, q, w: dot(u, w.n) * q)
traction = Functional(lambda w: w.p * w.n - flux(w.u, w) + w.penalty * w.u)


def main(folder: Path = Path("results")) -> np.ndarray:
    shapes = Regions({"cylinder": Circle((0.2, 0.2), 0.05)}, "fluid")
    viscosity = {"fluid": 1e-3, "cylinder": 0}
    # The cells that serve the slow flow serve this one too.
    no_slip = {"left": inflow, "top": (0, 0), "bottom": (0, 0), "cylinder": (0, 0)}
    mesh = solve_stokes(rectangle((0, 2.2), (0, 0.41)), shapes, 1, velocity=no_slip, tol=3e-5)
    V = PieceBasis(mesh, shapes, 4, viscosity, components=2, intorder=10)
    Q = PieceBasis(mesh, shapes, 3, viscosity, intorder=10)
    sides = V.sides()
    walls = [basis.boundary(list(no_slip)) for basis in (V, Q)]

    A = asm(viscous, V) + asm(BilinearForm(viscous_jumps), sides, sides) + asm(held, walls[0])
    B = asm(divergence, V, Q) + asm(normal_jumps, sides, Q.sides()) + asm(outflow, *walls)
    f = asm(LinearForm(lambda v, w: dot(w.penalty * v - flux(v, w), inflow(w.x))), walls[0])
    g = asm(LinearForm(lambda q, w: dot(inflow(w.x), w.n) * q), walls[1])

    u = V.zeros()
    for _ in range(10):  # Picard's iteration
        C = asm(convection, V, a=V.interpolate(u))
        C += asm(convected_jumps, sides, sides, a=sides[0].interpolate(u))
        system = bmat([[A + C, B.T], [B, None]], "csr")
        u, p = np.split(skfem.solve(system, np.append(f, g), solver=V.solver(Q)), [V.N])

    on_u, on_p = V.boundary("cylinder"), Q.boundary("cylinder")
    coefficients = 500 * traction.assemble(on_u, u=on_u.interpolate(u), p=on_p.interpolate(p))
    print("The drag is {:.4f}, and the lift {:.4f}.".format(*coefficients))
    axes = V.plot(u, colorbar="speed", window=((0, 1.2), (0, 0.41)), figsize=(9, 2.8))
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "flow_past_cylinder.png", bbox_inches="tight")
    return coefficients


if __name__ == "__main__":
    main()
