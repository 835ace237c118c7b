"""Pictures from array to flux, checked by Keller's identity and against bilinear elements.

`python -m sweeps.pictures 200` checks that many random ones, and scikit-image's three.
"""

import sys

import numpy as np
import skfem
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

from skfem_gcife import Ellipse, Regions, solve_adaptive, trace_regions

from problems import PLATE
from sweeps.keller import keller, report


def frame_mesh(regions):
    return skfem.MeshQuad.init_tensor(
        *(np.linspace(*side, 9) for side in regions.bounds)
    ).with_defaults()


def random_labels(seed):
    """Up to five materials, from single pixels to smooth patches."""
    rng = np.random.default_rng(seed)
    blur = rng.choice([0.3, 1.0, 2.0, 3.0])
    shape = (rng.integers(2, 6), *rng.integers(4, int(6 + 8 * blur), 2))
    return gaussian_filter(rng.normal(size=shape), (0, blur, blur)).argmax(axis=0), rng


def check_picture(labels, beta):
    regions = trace_regions(labels)
    return keller(frame_mesh(regions), regions, {k: beta[int(k)] for k in regions.names}, 1e-2)


def check(seed):
    labels, rng = random_labels(seed)
    return check_picture(labels, 10 ** rng.uniform(0, 1, 5))


def drawn(shapes, n):
    """Return which of n x n pixels on the unit square have their centres in one of the ellipses."""
    x, y = np.meshgrid((np.arange(n) + 0.5) / n, 1 - (np.arange(n) + 0.5) / n)
    local = [
        ((x - c[0] + 1j * (y - c[1])) * np.exp(-1j * angle), a, b) for c, (a, b), angle in shapes
    ]
    return np.any([np.hypot(z.real / a, z.imag / b) < 1 for z, a, b in local], axis=0)


def bilinear_flux(picture, beta):
    """Return the plate's flux by stock bilinear elements on the pixels."""
    n = len(picture)
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    column, row = (n * mesh.p[:, mesh.t].mean(axis=1)).astype(int)
    by_pixel = np.where(picture[n - 1 - row, column], *beta)[:, None]
    basis = skfem.Basis(mesh, skfem.ElementQuad1(), intorder=2)
    A = skfem.BilinearForm(lambda u, v, w: by_pixel * dot(grad(u), grad(v))).assemble(basis)
    options = {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    }
    held = np.flatnonzero((mesh.p[0] == 0) | (mesh.p[0] == 1))
    u = skfem.solve(
        *skfem.condense(A, x=mesh.p[0].copy(), D=held),
        solver=lambda A, b: splu(A.tocsc(), **options).solve(b),
    )
    return u @ A @ u


def plate_flux(regions, tol):
    return solve_adaptive(
        frame_mesh(trace_regions([[0]])), regions, (10, 1), dirichlet=PLATE, tol=tol
    ).flux("right")


def pixel_errors(seed):
    """Return the errors of tracing and of bilinear elements, for an ellipse on 64 pixels."""
    rng = np.random.default_rng(seed)
    a = rng.uniform(0.2, 0.42)
    shape = (
        rng.uniform(0.45, 0.55, 2),
        (a, a * rng.choice([1, rng.uniform(0.4, 1)])),
        rng.uniform(0, np.pi),
    )
    truth, picture = plate_flux(Regions({"a": Ellipse(*shape)}), 1e-3), drawn([shape], 64)
    fluxes = plate_flux(trace_regions(picture, 1 / 64), 1e-3), bilinear_flux(picture, (10, 1))
    return np.abs(np.divide(fluxes, truth) - 1)


if __name__ == "__main__":
    from skimage import data, filters

    errors = np.median([pixel_errors(seed) for seed in range(60)], axis=0)
    print("Median error on 64 pixels: traced {:.1e}, bilinear {:.1e}".format(*errors))
    public = {
        "coins": data.coins() > filters.threshold_otsu(data.coins()),
        "horse": data.horse(),
        "binary_blobs": data.binary_blobs(512, rng=0),
    }
    results = {name: check_picture(picture, (1, 10)) for name, picture in public.items()}
    print("The miss over the squared estimates, and whether it warned:", results)
    failed = errors[0] > errors[1] / 4 or any(
        miss > 1 or warned for miss, warned in results.values()
    )
    sys.exit(report(check, int(sys.argv[1])) or int(failed))
