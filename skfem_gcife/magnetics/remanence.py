"""The remanence of permanent magnets, as an eigenstrain."""

from dataclasses import replace

import numpy as np
from scipy.constants import mu_0

from ..base.arrays import Array
from ..base.data import evaluate
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.state import Eigenstrain
from ..space.elements import ElementRows
from ..space.integrals import CellRule
from .materials import Materials

# A ring that is magnetised along itself causes no H at all, which no polynomials give exactly. So
# errors count against this share of the energy of a remanence that varies, too.
_OF_THE_REMANENCE = 1e-3


def as_gradient(flux_density: Array, axisymmetric: bool) -> Array:
    """Return the potential's gradient that is this `flux_density`; both are ``(2, ...)``.

    The plane's axes and the current are right-handed, but the radius, the axis and a current round
    that are not. So the two turn opposite ways.
    """
    turned = np.array([-flux_density[1], flux_density[0]])
    return -turned if axisymmetric else turned


def with_remanence(load: Load, form: Form, materials: Materials) -> Load:
    """Return `load` with the eigenstrain of the magnets among `materials`."""
    elements = form.elements
    space = elements.space
    region = space.zones.region
    is_magnet = materials.is_magnet[region] & load.contacts.active
    chosen = elements.present(is_magnet)
    if not chosen.any():
        return load

    def given(rows: ElementRows) -> Array:
        values = evaluate(materials.remanence, region[rows.zone], "remanence", rows.x, vector=True)
        if np.iscomplexobj(values):
            raise ValueError("remanence must be real.")
        return values

    fields = [
        elements.projected(lambda rows, axis=axis: given(rows)[axis], chosen)  # type: ignore[misc]
        for axis in (0, 1)
    ]
    of_each_part = as_gradient(np.eye(2), form.law.has_hoop).T
    matrices = np.broadcast_to(of_each_part[:, None, None], (2, len(region), 1, 2))

    varies = is_magnet & np.array(list(map(callable, materials.remanence)))[region]
    cells = np.isin(np.arange(space.mesh.count), elements.cell[varies[elements.zone]])
    reluctivity = varies / (mu_0 * materials.permeability[region])
    error = np.zeros(space.mesh.count)
    energy = 0.0
    for rows, plane in CellRule(space, elements.count + 2, cells) if varies.any() else ():
        weights = form.law.measure(plane, rows.x) * reluctivity[rows.zone, None]
        values = given(rows)
        missed = values - [rows.values(field) for field in fields]
        np.add.at(error, rows.cells, (weights * missed**2).sum(axis=(0, 2)))
        energy += (weights * values**2).sum()
    eigenstrain = Eigenstrain(fields, matrices, error)
    return replace(load, eigenstrain=eigenstrain, least_energy=_OF_THE_REMANENCE * energy)
