"""Floating conductors: each has one unknown value, and gives off a known flux.

Those values are among the scheme's lumped unknowns. Here are the checks that they are determined.
"""

import numpy as np

from ..base.graphs import components
from ..cutting.faces import seam_faces
from ..scheme.form import Form
from .contacts import DiffusionContacts


def refuse_undetermined(form: Form, contacts: DiffusionContacts) -> None:
    """Refuse the floating conductors of `contacts` that can have no one value in `form`."""
    _refuse_across_drops(contacts)
    # This is a graph of the parts of the material, the conductors and the ground.
    halves = form.halves
    part = form.parts.part
    first_conductor = part.max() + 1
    ground = first_conductor + len(contacts.unknown_conductors)
    walls = np.flatnonzero((halves.beyond < 0) & form.ties.passes)
    faces = halves.faces[walls]
    across = np.full(len(walls), ground)
    for k, conductor in enumerate(contacts.unknown_conductors):
        across[conductor.places(faces, contacts.beyond(faces))] = first_conductor + k
    links = np.array([part[halves.element[walls]], across])
    if (mass := form.tables.law.mass) is not None:
        heavy = part[mass[form.tables.kinds.kind, 0, 0] != 0]
        links = np.hstack([links, [heavy, np.full(len(heavy), ground)]])

    label = components(links, ground + 1)
    for cut_off in np.flatnonzero(label[first_conductor:ground] != label[ground]):
        raise ValueError(
            f"{contacts.unknown_conductors[cut_off].name} is cut off from all boundary data, so "
            "it has no one value. Hold it in dirichlet, or give the voids round it a small beta."
        )


def _refuse_across_drops(contacts: DiffusionContacts) -> None:
    for k, (seam, drop) in enumerate(zip(contacts.seams, contacts.walls.drops, strict=True)):
        zones = seam_faces(contacts.space.cuts, seam, k).zone
        for c in contacts.walls.floating:
            if drop and np.isin(zones, c.zones).all(axis=1).any():
                raise ValueError(
                    f"{c.name} runs across periodic sides between which u rises, so it cannot "
                    "have one value. Move the cell, or give the region a large beta instead."
                )
