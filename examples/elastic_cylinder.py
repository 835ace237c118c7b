"""Sound meets an aluminium rod in water: two equations, each on a PieceBasis of its own.

The units are those of the water's density and speed of sound, and of the rod's radius.
"""

from pathlib import Path

import numpy as np
import skfem
from scipy.sparse import bmat, csr_matrix
from scipy.special import h1vp, hankel1, jv, jvp
from skfem import BilinearForm, LinearForm, asm
from skfem.helpers import ddot, dot, eye, grad, jump, mul, sym_grad, trace

from skfem_gcife import Circle, PieceBasis, Regions, diffusion_matrix

OMEGA, DENSITY, LAME, SHEAR, FAR = 5.0, 2.7, 26.0, 12.0, 1.9


def stress(u):
    return 2 * SHEAR * sym_grad(u) + eye(LAME * trace(sym_grad(u)), 2)


def elastic_jumps(u, v, w):
    ju, jv = jump(w, u, v)
    tu, tv = (w.weights[i] * mul(stress(f), w.n) for i, f in zip(w.idx, (u, v), strict=True))
    return w.penalty * dot(ju, jv) - dot(tu, jv) - dot(tv, ju)


elastic = BilinearForm(lambda u, v, w: ddot(stress(u), grad(v)) - OMEGA**2 * DENSITY * dot(u, v))
mass = BilinearForm(lambda p, q, w: p * q)
coupling = BilinearForm(lambda p, v, w: p * dot(v, w.n))
harmonic = LinearForm(lambda q, w: q * np.exp(1j * w.m * np.arctan2(w.x[1], w.x[0])), dtype=complex)


def main(folder: Path = Path("results")):
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(-2, 2, 17)] * 2)
    shapes = Regions({"water": Circle((0, 0), FAR), "rod": Circle((0, 0), 1)}, "beyond")
    stiffest = 2 * (LAME + SHEAR)
    V = PieceBasis(mesh, shapes, 6, {"rod": stiffest, "water": 0, "beyond": 0}, components=2)
    Q = PieceBasis(mesh, shapes, 6, {"rod": 0, "water": 1, "beyond": 0})

    solid = asm(elastic, V) + asm(BilinearForm(elastic_jumps), V.sides(), V.sides())
    fluid = diffusion_matrix(Q, dirichlet=None) - OMEGA**2 * asm(mass, Q)
    C = asm(coupling, Q.sides(("rod", "water"))[1], V.sides(("rod", "water"))[0])

    # Beyond the far circle, each harmonic is the incident wave's and an outgoing one.
    m = np.arange(-22, 23)
    waves = np.array([asm(harmonic, Q.boundary("beyond"), m=int(order)) for order in m]).T
    outgoing = OMEGA * h1vp(m, OMEGA * FAR) / hankel1(m, OMEGA * FAR)
    fluid = fluid - csr_matrix(waves * outgoing) @ csr_matrix(waves.conj().T) / (2 * np.pi * FAR)
    incident = waves @ (1j**m * (OMEGA * jvp(m, OMEGA * FAR) - outgoing * jv(m, OMEGA * FAR)))

    system = bmat([[solid, C], [OMEGA**2 * C.T, fluid]], "csr")
    p = skfem.solve(system, np.append(V.zeros(), incident))[V.N :]
    axes = Q.plot(p, quantity="abs", colorbar="amplitude of the pressure")
    folder.mkdir(exist_ok=True)
    axes.figure.savefig(folder / "elastic_cylinder.png", bbox_inches="tight")
    return Q.interpolator(p)


if __name__ == "__main__":
    main()
