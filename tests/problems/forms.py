"""Interior penalty forms, written as the manual teaches."""

import numpy as np
import skfem
from skfem.helpers import ddot, dot, eye, grad, jump, mul, sym_grad, trace


def conduction(u):
    return grad(u)


def hooke(u):
    """The stress for the Lame constants 1/4 and 1/4, which is no stiffer than beta = 1."""
    return sym_grad(u) / 2 + eye(trace(sym_grad(u)), 2) / 4


def product(a, b):
    return {2: np.multiply, 3: dot, 4: ddot}[np.ndim(a)](a, b)


def along(flux, n):
    return dot(flux, n) if flux.ndim == 3 else mul(flux, n)


def penalty_matrix(basis, sides, walls=(), flux=conduction):
    def cells(u, v, w):
        return w.beta * product(flux(u), grad(v))

    def edges(u, v, w):
        ju, jv = jump(w, u, v)
        pairs = zip(w.idx, (u, v), strict=True)
        qu, qv = (w.weights[i] * w.betas[i] * along(flux(g), w.n) for i, g in pairs)
        return w.penalty * product(ju, jv) - product(qu, jv) - product(qv, ju)

    def held(u, v, w):
        consistency = product(along(flux(u), w.n), v) + product(along(flux(v), w.n), u)
        return w.penalty * product(u, v) - w.beta * consistency

    A = skfem.BilinearForm(cells).assemble(basis) + skfem.asm(
        skfem.BilinearForm(edges), sides, sides
    )
    return sum((skfem.BilinearForm(held).assemble(wall) for wall in walls), A)


def held_load(wall, value, flux=conduction):
    form = skfem.LinearForm(
        lambda v, w: w.penalty * product(w.g, v) - w.beta * product(along(flux(v), w.n), w.g)
    )
    return form.assemble(wall, g=wall.evaluate(value))


def source_load(basis, source):
    return skfem.LinearForm(lambda v, w: product(w.f, v)).assemble(basis, f=basis.evaluate(source))
