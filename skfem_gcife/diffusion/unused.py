"""Input that acts nowhere, or not where it was meant to: refusals and warnings."""

from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero, show_names
from ..base.warning import warn
from ..cutting.faces import Faces, zones_behind_walls
from ..regions.regions import Regions, covered
from ..scheme.probes import border_faces
from .boundary import Condition, NotGiven
from .contacts import DiffusionContacts


def report_unused(contacts: DiffusionContacts, source: Any, may_miss_walls: bool) -> None:
    """Refuse the conductors that touch nothing, and warn of all other input that is lost."""
    faces = border_faces(contacts.space.cuts, contacts)
    hidden = _covered_regions(contacts)
    if len(faces):
        _check_conductors(contacts, faces, hidden)
    if hidden:
        warn(
            f"Later shapes cover all of {show_names(hidden)}, which so plays no part. List a shape "
            "after those that it lies in, or leave it out."
        )
    if not may_miss_walls:
        _check_walls(contacts, faces)
    _check_source(contacts, source, hidden)
    _check_borders(contacts, faces)


def _covered_regions(contacts: DiffusionContacts) -> list[Hashable]:
    space, division = contacts.space, contacts.space.settings.division
    present = np.unique(space.zones.region[space.cuts.present(len(contacts.held))])
    if not isinstance(division, Regions) or np.isin(range(space.zones.count - 1), present).all():
        return []
    return covered(division, space.mesh.bounds + space.mesh.origin[:, None], present)


def _acting(contacts: DiffusionContacts, conditions: list[Condition], faces: Faces) -> set[str]:
    return {c.name for c, _ in contacts.under(conditions, faces)}


def _check_conductors(contacts: DiffusionContacts, faces: Faces, hidden: list[Hashable]) -> None:
    zones, conductors = contacts.space.zones, contacts.walls.conductors
    acting = _acting(contacts, conductors, faces)
    behind = zones_behind_walls(contacts.space.cuts, faces)[contacts.beyond(faces) < 0]
    for c in conductors:
        region = zones.region[c.zones[0]]
        if c.name in acting:
            # The background lies behind every wall that a shape ends at, and is not meant to act.
            if region < zones.count - 1 and np.isin(behind, c.zones).any():
                warn(
                    f"The region of {c.name} also lies against a wall from outside, and does not "
                    "act there. If it should, let it reach into the mesh, or name that part apart."
                )
        elif zones.names and zones.names[region] in hidden:
            raise ValueError(
                f"{c.name} acts nowhere: later shapes cover all of that region. List it after "
                "the shapes that it lies in."
            )
        elif contacts.pads[c.zones].all():
            raise ValueError(
                f"{c.name} acts nowhere: that region has no area in the mesh, and lies against no "
                "wall of the material that dirichlet leaves free. Move it, or leave it out."
            )
        else:
            warn(f"{c.name} acts nowhere: that region touches only voids and other electrodes.")


def _check_walls(contacts: DiffusionContacts, faces: Faces) -> None:
    walls = contacts.walls
    acting = _acting(contacts, walls.conditions, faces)
    for c in walls.dirichlet:
        if isinstance(c.data, NotGiven) and c.name in acting and (walls.transfer or walls.neumann):
            warn(
                "dirichlet was not given, so u is held at 0 on every wall that robin and neumann "
                "do not name. To insulate those walls, give dirichlet=None. To hold them at 0, "
                "give dirichlet=0."
            )
    named = [c for c in walls.dirichlet if c.name != "dirichlet"]
    for c in named + [c for c in walls.neumann + walls.transfer if not is_zero(c.data)]:
        if c.name not in acting:
            cause = (
                "that void touches no material" if len(c.zones) else "voids or electrodes cover it"
            )
            warn(f"{c.name} acts nowhere: {cause}. Check the shapes, or leave it out.")


def _check_source(contacts: DiffusionContacts, source: Any, hidden: list[Hashable]) -> None:
    zones = contacts.space.zones
    if not isinstance(source, Mapping) or zones.names is None:
        return
    solved = contacts.active & contacts.space.cuts.present(len(contacts.active))
    served = {zones.names[k] for k in zones.region[solved]}.union(hidden)
    if lost := [name for name, own in source.items() if name not in served and not is_zero(own)]:
        warn(
            f"The source in {show_names(lost)} acts nowhere, since that is a void, an electrode or "
            "outside the mesh. A conductor that gives off a known flux is named in floating."
        )


def _check_borders(contacts: DiffusionContacts, faces: Faces) -> None:
    """Warn of jumps and resistances that no border has."""
    space, beyond = contacts.space, contacts.beyond(faces)
    conducts = np.append(contacts.active | contacts.held, False)[beyond]
    pairs = np.column_stack([faces.zone[:, 0], beyond])[conducts & (faces.zone[:, 0] != beyond)]
    resistance = space.settings.resistance
    one_name = 'Shapes of one name merge, unless resistance names them as a pair: {("a", "a"): R}.'
    if not len(pairs):
        given = [name for name, data in contacts.jumps.items() if not is_zero(data)]
        for name in given + ["resistance"] * bool(resistance):
            warn(f"{name} acts nowhere: no two materials have a border in the mesh. {one_name}")
    elif isinstance(resistance, dict) and space.zones.names:
        idle = _idle_pairs(set(resistance), space.zones.region[pairs])
        if names := [tuple(space.zones.names[k] for k in pair) for pair in idle]:
            warn(
                f"The resistance of {show_names(names)} acts nowhere: those materials have no "
                "border in the mesh. Check the shapes and their order, or leave it out."
            )


def _idle_pairs(given: set[tuple[int, int]], borders: Array) -> list[tuple[int, int]]:
    """Return the `given` pairs that are no `borders`, unless they are a table of all pairs."""
    idle = given - set(map(tuple, np.unique(np.sort(borders), axis=0).tolist()))
    named = sorted({region for pair in given for region in pair})
    is_table = len(named) > 2 and given.issuperset(combinations(named, 2))
    return [] if is_table and idle != given else sorted(idle)
