"""Input that acts nowhere, or not where it was meant to: refusals and warnings."""

from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.data import is_zero, show_names
from ..base.warning import warn
from ..cutting.faces import Faces, zones_behind_walls
from ..drivers.checks import covered_regions, warn_of_covered
from ..drivers.conditions import Condition, edges_of
from ..scheme.probes import border_faces
from .boundary import NotGiven
from .contacts import DiffusionContacts


def refuse_unused(contacts: DiffusionContacts) -> None:
    """Refuse the conductors that have no area, and lie against no wall."""
    zones = contacts.space.zones
    walls = contacts.walls
    if not (pads := [c for c in walls.conductors if contacts.pads[c.zones].all()]):
        return
    faces = border_faces(contacts.space.cuts, contacts)
    acting = _acting(contacts, pads, faces)
    on_walls = faces.edge[faces.zone[:, 1] < 0, 0]
    all_held = np.isin(on_walls, edges_of(walls.dirichlet)).all()
    for c in pads:
        region = zones.region[c.zones[0]]
        # The background may well lie beyond the mesh, if all the walls have their own values.
        if c.name in acting or (region == zones.count - 1 and all_held):
            continue
        if zones.names and zones.names[region] in covered_regions(contacts.space):
            raise ValueError(
                f"{c.name} acts nowhere: later shapes cover all of that region. List it after "
                "the shapes that it lies in."
            )
        raise ValueError(
            f"{c.name} acts nowhere: that region has no area in the mesh, and lies against no "
            "wall of the material that dirichlet leaves free. Move it, or leave it out."
        )


def warn_of_unused(contacts: DiffusionContacts, source: Any) -> None:
    """Warn of all other input that is lost."""
    faces = border_faces(contacts.space.cuts, contacts)
    hidden = warn_of_covered(contacts.space)
    _check_conductors(contacts, faces)
    _check_walls(contacts, faces)
    _check_source(contacts, source, hidden)
    _check_resistance(contacts, faces)


def _acting(contacts: DiffusionContacts, conditions: list[Condition], faces: Faces) -> set[str]:
    return {c.name for c, _ in contacts.under(conditions, faces)}


def _check_conductors(contacts: DiffusionContacts, faces: Faces) -> None:
    zones = contacts.space.zones
    conductors = contacts.walls.conductors
    acting = _acting(contacts, conductors, faces)
    behind = zones_behind_walls(contacts.space.cuts, faces)[contacts.beyond(faces) < 0]
    for c in (c for c in conductors if not contacts.pads[c.zones].all()):
        if c.name not in acting:
            warn(f"{c.name} acts nowhere: that region touches only voids and other electrodes.")
        # The background lies behind every wall that a shape ends at, and is not meant to act there.
        elif zones.region[c.zones[0]] < zones.count - 1 and np.isin(behind, c.zones).any():
            warn(
                f"The region of {c.name} also lies against a wall from outside, and does not "
                "act there. If it should, let it reach into the mesh, or name that part apart."
            )


def _check_walls(contacts: DiffusionContacts, faces: Faces) -> None:
    walls = contacts.walls
    acting = _acting(contacts, walls.conditions, faces)
    by_default = any(isinstance(c.data, NotGiven) and c.name in acting for c in walls.dirichlet)
    if by_default and (walls.transfer or walls.neumann or walls.seams):
        warn(
            "dirichlet was not given, so u is held at 0 on every wall that no other condition "
            "names. To insulate those walls, give dirichlet=None. To hold them at 0, give "
            "dirichlet=0."
        )
    for c in walls.neumann + walls.transfer:
        if c.name not in acting and not is_zero(c.data):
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
    if lost := [
        name for name, entry in source.items() if name not in served and not is_zero(entry)
    ]:
        warn(
            f"The source in {show_names(lost)} acts nowhere, since that is a void, an electrode or "
            "outside the mesh. A conductor that gives off a known flux is named in floating."
        )


def _check_resistance(contacts: DiffusionContacts, faces: Faces) -> None:
    space = contacts.space
    beyond = contacts.beyond(faces)
    conducts = np.append(contacts.active | contacts.held, False)[beyond]
    pairs = np.column_stack([faces.zone[:, 0], beyond])[conducts & (faces.zone[:, 0] != beyond)]
    if (resistance := space.settings.resistance) and not len(pairs):
        warn(
            "resistance acts nowhere: no two materials have a border in the mesh. Shapes of one "
            'name merge, unless it names them as a pair, as in {("grain", "grain"): R}.'
        )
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
