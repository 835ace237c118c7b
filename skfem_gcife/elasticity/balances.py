"""Refuse the data that no solution can balance."""

import numpy as np

from ..base.arrays import Array, dot, groups
from ..base.gauss import gauss
from ..cutting.faces import FaceRule
from ..scheme.balance import MARGIN, doubt_in_supply, net_supply
from ..scheme.form import Form
from ..scheme.load import Load
from ..scheme.probes import face_oscillation, gauss_counts, probes_on

# A motion of unit size is a rotation if that part of it is more than round-off.
_TURNS = 1e-6


def _allowed(form: Form, gross: Array) -> Array:
    """Return what the rules on curves may leave of terms that cancel, given their `gross` sum."""
    return MARGIN * form.elements.space.cuts.standards.roughness * gross


def refuse_net_load(form: Form, load: Load, held_by: str) -> None:
    """Refuse a load that would set a part moving; `held_by` is the argument that could hold it."""
    elements = form.elements
    parts = form.parts
    if not len(parts.floating):
        return
    part = parts.part[parts.floating]
    net, gross = (totals[part] for totals in net_supply(form, load)[:2])
    unbalanced = np.einsum("pij,pkj,pk->pi", parts.free[part], parts.free[part], net)
    allowed = _allowed(form, gross.sum(axis=1))
    excess = np.abs(unbalanced).max(axis=1) - allowed
    worst = excess.argmax()
    mesh = elements.space.mesh
    if excess[worst] <= 0:
        return
    lever = max(1, mesh.extent / parts.size[part[worst]])
    if excess[worst] <= MARGIN * lever * doubt_in_supply(form, load):
        return

    inside = mesh.place(elements.points(parts.floating[[worst]])[:, 0])
    body = "the body"
    if parts.count > 1:
        body = f"the part at {inside}, which is cut off or hangs on a point"
    cause = _cause(form, part[worst], unbalanced[worst], allowed[worst])
    raise ValueError(
        f"The loads do not balance on {body}: nothing holds it against {cause}. Balance them, or "
        f"hold it by {held_by}."
    )


def _cause(form: Form, part: int, unbalanced: Array, noise: float) -> str:
    """Describe the `unbalanced` work in the motions of a `part`, as a force or as a moment."""
    free = form.parts.free[part]
    centre = form.parts.centre[part]
    size = form.parts.size[part]
    shift_x, shift_y, turn = free[:, 0]
    force = np.where(np.abs(unbalanced[:2]) > noise, unbalanced[:2], 0)
    if not free[:, 1].any() and abs(turn) > _TURNS:  # it can only turn about one point
        pivot = form.elements.space.mesh.place(centre + size * np.array([-shift_y, shift_x]) / turn)
        return f"the net moment {unbalanced @ free[:, 0] * size / turn:.6g} about {pivot}"
    if force.any():
        return f"the net force ({force[0]:.6g}, {force[1]:.6g})"
    return f"the net moment {unbalanced[2] * size:.6g}"


def refuse_net_inflow(form: Form, load: Load) -> None:
    """Refuse velocities that would change the volume of a fluid that is enclosed."""
    elements = form.elements
    sealed = form.parts.sealed
    contacts = load.contacts
    part = sealed[form.halves.element]
    on_wall = (form.halves.beyond < 0) & (part >= 0)
    faces = form.halves.faces[on_wall]
    part = part[on_wall]
    if not len(faces):
        return
    cuts = elements.space.cuts
    label = contacts.varying(faces)
    probes = probes_on(cuts, faces, label + 1) * (label >= 0)
    inflow, gross, doubt = totals = np.zeros((3, sealed.max() + 1))
    for count, members in groups(gauss_counts(probes, 4 * elements.count)):
        rule = FaceRule(cuts, faces[members], *gauss(count))
        jump = contacts.jump(rule)
        inward = dot(jump.swapaxes(0, 1), rule.normal)
        terms = [(rule.weights * f).sum(axis=1) for f in (inward, np.abs(jump).sum(axis=1))]
        terms.append(face_oscillation(elements, rule.weights[:, None], inward[:, None]))
        np.add.at(totals.T, part[members], np.transpose(terms))
    excess = np.abs(inflow) - _allowed(form, gross) - doubt
    if excess[worst := excess.argmax()] > 0:
        inside = elements.points(np.flatnonzero(sealed == worst)[:1])[:, 0]
        raise ValueError(
            f"The fluid at {cuts.mesh.place(inside)} is enclosed and incompressible, but the "
            f"velocities give it the net inflow {inflow[worst]:.6g}. Balance them, or leave an "
            "outlet free."
        )
