"""The circle problem in ngsxfem: isoparametric CutFEM with Nitsche's method on the interface."""

import time

import ngsolve as ng
import numpy as np
import xfem
from circle import BETA, RADIUS, SHIFT
from ngsolve.meshes import MakeStructured2DMesh
from xfem.lsetcurv import LevelSetMeshAdaptation

ng.SetNumThreads(2)
ng.SetHeapSize(10**8)
ng.ngsglobals.msg_level = 0

SIDES = (xfem.NEG, xfem.POS)
R2 = ng.x * ng.x + ng.y * ng.y
WAVE = ng.cos(2 * np.pi * R2)
EXACT = (WAVE / BETA[0] + SHIFT, WAVE / BETA[1])
SOURCE = 8 * np.pi * ng.sin(2 * np.pi * R2) + 16 * np.pi**2 * R2 * WAVE


def solve(degree: int, n: int, quads: bool = False, ghost: float = 0.0) -> tuple[float, float]:
    """Return the seconds from a finished mesh to the solution, and the L2 error."""
    mesh = MakeStructured2DMesh(quads=quads, nx=n, ny=n, mapping=lambda *x: [2 * c - 1 for c in x])
    with ng.TaskManager(pajetrace=0):
        start = time.perf_counter()
        solution, volumes = _solve(mesh, degree, 2 / n, ghost)
        seconds = time.perf_counter() - start
        parts = zip(solution.components, EXACT, volumes, strict=True)
        square = sum(
            ng.Integrate((u - e) ** 2 * dx.order(2 * degree + 4), mesh) for u, e, dx in parts
        )
    return seconds, square**0.5


def _solve(mesh, degree, h, ghost):
    geometry = LevelSetMeshAdaptation(mesh, order=degree, levelset=ng.sqrt(R2) - RADIUS)
    phi, deformation = geometry.lset_p1, geometry.deform
    info = xfem.CutInfo(mesh, phi)
    cut, *cells = (info.GetElementsOfType(kind) for kind in (xfem.IF, xfem.HASNEG, xfem.HASPOS))
    background = ng.H1(mesh, order=degree, dirichlet=".*")
    space = ng.FESpace(
        [ng.Compress(background, xfem.GetDofsOfElements(background, c)) for c in cells],
        dgjumps=ghost > 0,
    )
    trial, test = space.TnT()
    *volumes, interface = (
        xfem.dCut(phi, kind, deformation=deformation, definedonelements=where)
        for kind, where in zip((*SIDES, xfem.IF), (*cells, cut), strict=True)
    )

    if ghost:
        facets = [xfem.GetFacetsWithNeighborTypes(mesh, a=c, b=cut) for c in cells]
        matrix = xfem.RestrictedBilinearForm(
            space,
            element_restriction=cells[0] | cells[1],
            facet_restriction=facets[0] | facets[1],
            check_unused=False,
        )
        for u, v, beta, near in zip(trial, test, BETA, facets, strict=True):
            patches = xfem.dFacetPatch(definedonelements=near, deformation=deformation)
            matrix += ghost * beta / h**2 * (u - u.Other()) * (v - v.Other()) * patches
    else:
        matrix = ng.BilinearForm(space, symmetric=True)
    load = ng.LinearForm(space)
    for u, v, beta, dx in zip(trial, test, BETA, volumes, strict=True):
        matrix += beta * ng.grad(u) * ng.grad(v) * dx
        load += SOURCE * v * dx

    ratio, normal = xfem.CutRatioGF(info), ng.Normalize(ng.grad(phi))
    minus, plus = ratio * BETA[0], (1 - ratio) * BETA[1]
    (ju, qu), (jv, qv) = (
        (w[0] - w[1], minus * ng.grad(w[0]) * normal + plus * ng.grad(w[1]) * normal)
        for w in (trial, test)
    )
    matrix += (10 * degree**2 * (minus + plus) / h * ju * jv - qu * jv - qv * ju) * interface

    matrix.Assemble()
    load.Assemble()
    solution = ng.GridFunction(space)
    solution.components[1].Set(EXACT[1], ng.BND)
    residual = (load.vec - matrix.mat * solution.vec).Evaluate()
    solution.vec.data += matrix.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * residual
    return solution, volumes
