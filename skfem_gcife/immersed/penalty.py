"""The paper's scheme: the symmetric interior penalty method, with no parameter to tune.

It is the engine's `Form` with no facets, and with the product of the two lifted gaps left out::

    a(u, v) = sum_cells int grad v . beta grad u + sum_faces int p [u][v] - {q(u)}[v] - {q(v)}[u].

What that product did for stability, the penalty ``p`` must then do. An element's trace constant
``lam`` is the least number with ``int_dK |flux|**2 / beta <= lam * energy`` on its functions. With
``t = beta * lam`` on each side of a face, fluxes are averaged with weights in proportion to
``1 / t``, and ``p = 2 / (1/t0 + 1/t1)``; with one side that is ``2 t0``. The form is then positive
definite for every cut, contrast and degree.

In a cut cell a sliver of either material drives ``lam`` up, as far as the contrast, and so large a
penalty on the other side would lock the solution. So on each side ``lam`` is capped by twice the
constant of that side's faces alone, which uses up at most half of the margin that the 2 leaves.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, accumulate, batches, fingerprints, read_only
from ..base.gauss import gauss
from ..base.kinds import Kinds
from ..cutting.faces import FaceRule, Faces
from ..linalg.blocks import Block
from ..local.ratios import largest_eigenvalue
from ..scheme.contacts import Contacts
from ..scheme.form import Form
from ..scheme.halves import Halves
from ..scheme.unknowns import Response, RightSide, Unknowns
from .conducting_space import ConductingSpace

# The least trace constant, as a share of an ordinary cell's. Functions that hardly reach the border
# would get no penalty at all.
_LEAST = 0.01
# The bytes of the factors, for each entry of an element's matrix and each level of dissection.
_FILL = 24


class PenaltyForm(Form):
    """The interior penalty form of a scalar law.

    Attributes
    ----------
    constants
        The trace constant on each side of each element; they differ in cut cells only.
    """

    def _peak_memory(self) -> float:
        entries = len(self.elements) * self.elements.n**2
        return super()._peak_memory() + _FILL * entries * np.log2(1 + len(self.elements))

    def _make_halves(self, contacts: Contacts) -> Halves:
        return Halves(self.elements, contacts, self.steps, hybrid=False, nodes=self._nodes)

    def _nodes(self, faces: Faces) -> tuple[Array, Array]:
        """Return the rules of the facet bases: twice as long beside a cut cell as elsewhere."""
        elements = self.elements
        count = elements.count
        nodes, weights = gauss(count)
        short = np.array([np.pad(nodes, (0, count), "edge"), np.pad(weights, (0, count))])
        is_near = (elements.space.cuts.mixed | elements.freed)[faces.cells].any(axis=1)
        nodes, weights = np.where(
            is_near[:, None], np.array(gauss(2 * count))[:, None], short[:, None]
        )
        return nodes, weights

    def _tau(self) -> Array:
        self.constants = self._trace_constants()
        rule = self.halves.rule
        tau = 2 * self.law.measure(self.flux_bound(rule, self.halves.element), rule.x)
        return np.where(tau > 0, tau, 1)  # nothing passes through the axis of a body of revolution

    def flux_bound(self, rule: FaceRule, element: Array) -> Array:
        """Return ``t`` of the `element` on the first side of `rule`: ``(faces, points)``."""
        side = np.where(self.elements.zone[element] < 0, rule.faces.side[:, 0], 0)
        side[self.elements.space.cuts.number[self.elements.cell[element]] < 0] = 0
        modulus = self.law.norm.modulus(rule.faces.zone[:, 0], rule.x)
        return modulus * self.constants[element, side, None] * np.ones_like(rule.weights)

    def _moduli(self, of_norm: bool) -> Array:
        """Return the moduli between all tests, for each kind of element."""
        moduli = (self.tables.norm if of_norm else self.tables.law).moduli
        return np.kron(moduli, np.eye(2 * self.tables.m // moduli.shape[1]))

    def _trace_constants(self) -> Array:
        elements = self.elements
        tables = self.tables
        kind = tables.kinds.kind
        size = 2 * tables.m
        is_cut = (elements.space.cuts.number[elements.cell] >= 0) & (elements.zone < 0)
        half = np.flatnonzero(
            tables.kinds.leaders[kind[self.halves.element]] == self.halves.element
        )
        element = self.halves.element[half]
        rule = self.halves.rule[half]
        modulus = self.law.measure(self.law.norm.modulus(rule.faces.zone[:, 0], rule.x), rule.x)
        weights = np.divide(rule.weights, modulus, out=0 * rule.weights, where=modulus > 0)

        moduli = self._moduli(of_norm=True)
        roots = np.linalg.cholesky(moduli + np.eye(size) * ~moduli.any(axis=2, keepdims=True))
        place = 2 * kind[element] + rule.faces.side[:, 0] * is_cut[element]
        grams = np.zeros((2 * len(roots), size, size))
        for part in batches(len(half), size**2):
            fluxes = tables.tests[tables.half_kinds.kind[half[part]]] @ roots[kind[element[part]]]
            terms = fluxes.swapaxes(1, 2) @ (weights[part, :, None] * fluxes)
            grams = accumulate(grams, place[part], terms)

        degree = elements.degree
        area = elements.space.mesh.area[elements.cell[tables.kinds.leaders]]
        ordinary = 4 * degree * (degree + 1) / np.sqrt(area)
        whole = np.maximum(largest_eigenvalue(grams[::2] + grams[1::2]), _LEAST * ordinary)
        constants = np.column_stack([whole, whole])
        high = np.flatnonzero((whole > ordinary) & grams[1::2].any(axis=(1, 2)))
        for side in (0, 1):
            cap = 2 * largest_eigenvalue(grams[2 * high + side])
            constants[high, side] = np.minimum(whole[high], np.maximum(cap, ordinary[high]))
        return constants[kind]

    def respond(self, x: Unknowns, data: RightSide, pressure: Array | None = None) -> Response:
        values = self.values(x, data)
        mismatch = self.mismatch(x, values, data)
        plain = self.gradients(x, data)
        fluxes = self.fluxes(self.tables.law.stress(plain), data)
        # The slack is no unknown here, since no other slack bears on it.
        x = x._replace(slack=self.ties.root * (fluxes + self.sinks(fluxes, data))[self.ties.loose])
        gaps = self.gaps(mismatch, x.slack)
        lifted = self.lift(gaps)
        stress = self.tables.law.stress(plain - lifted)
        residual, outflow = self.balance(x, data, stress, fluxes, mismatch)
        return Response(residual, values, gaps, fluxes, outflow, plain, lifted)

    def blocks(self, anchored: bool = True) -> list[Block]:
        """Return the matrix on the functions of all elements: ``n`` in a row for each."""
        tables = self.tables
        halves = self.halves
        elements = self.elements
        unknowns = np.arange(len(elements) * elements.n).reshape(-1, elements.n)
        stress = self._moduli(of_norm=False) @ tables.gradient
        inside = tables.gradient.swapaxes(1, 2) @ stress
        if tables.law.mass is not None:
            inside = inside + tables.law.mass
        # An element may have fewer functions than the others.
        is_padding = ~tables.gradient.any(axis=1) & (np.arange(elements.n) > 0)
        is_padding[tables.kinds.leaders < len(elements.cells), : elements.space.n] = False
        inside = inside + is_padding[..., None] * np.eye(elements.n)
        blocks = [Block(elements.cell, unknowns, inside, tables.kinds.kind)]
        if anchored:
            held = self.anchors.elements
            springs = self.anchors.matrices
            blocks.append(Block(elements.cell[held], unknowns[held], springs, np.arange(len(held))))

        walls = halves.paired.stop + np.flatnonzero(self.ties.passes[halves.paired.stop :])
        for faces in (np.arange(halves.paired.stop).reshape(-1, 2), walls[:, None]):
            unique = np.where(np.isin(faces, self.ties.loose), faces, -1)
            kinds = Kinds(fingerprints(np.hstack([tables.half_kinds.kind[faces], unique])))
            element = halves.element[faces]
            matrices = self._of_faces(faces[kinds.leaders], stress)
            columns = unknowns[element].reshape(len(faces), matrices.shape[1])
            blocks.append(Block(elements.cell[element[:, 0]], columns, matrices, kinds.kind))
        return blocks

    def _of_faces(self, faces: Array, stress: Array) -> Array:
        """Return the matrices of `faces`, which are rows of their one or two halves."""
        tables = self.tables
        ties = self.ties
        count, sides = faces.shape
        kind = tables.half_kinds.kind[faces]
        signs = np.array([1, -1])[:sides]
        jump = np.concatenate(
            [s * tables.values[k] for s, k in zip(signs, kind.T, strict=True)], axis=2
        )
        rho = np.zeros(self.halves.rule.weights.shape, dtype=ties.root.dtype)
        rho[ties.loose] = ties.root[:, 0, 0] ** 2

        matrices = np.zeros((count, jump.shape[2], jump.shape[2]))
        for side, half in enumerate(faces.T):
            weights = self.weights[half, 0, 0, :, None]
            theta = ties.theta[half, 0, 0, :, None]
            mismatch = signs[side] * ties.share[half, 0, 0, :, None] * jump
            flux = (
                tables.tests[kind[:, side]] @ stress[tables.kinds.kind[self.halves.element[half]]]
            )
            flux = np.concatenate([flux * (k == side) for k in range(sides)], axis=2)
            pull = theta * (ties.tau[half, 0, 0, :, None] * mismatch / 2 - flux)
            terms = mismatch.swapaxes(1, 2) @ (weights * pull)
            if len(ties.loose):
                terms = terms - flux.swapaxes(1, 2) @ (weights * rho[half, :, None] * flux / 2)
            matrices = matrices + terms + terms.swapaxes(1, 2)
        return matrices


def penalty_parameters(
    space: ConductingSpace, rules: list[FaceRule], bounds: list[Array]
) -> dict[str, Array]:
    """Return what users' forms need for ``p`` and ``{q}``, given each side's rule and its ``t``."""
    each = 1 / np.array(bounds)
    total = each.sum(axis=0)
    betas = np.array([space.materials.as_given(rule.faces.zone[:, 0], rule.x) for rule in rules])
    parameters = {"penalty": 2 / total, "weights": each / total, "betas": betas}
    return {name: read_only(values) for name, values in parameters.items()}


class WholeMatrix:
    """The `Reduction` of a `PenaltyForm`, which keeps all its unknowns."""

    def __init__(self, form: PenaltyForm) -> None:
        self._form = form
        self.size = len(form.elements) * form.elements.n

    @property
    def weights(self) -> Array:
        elements = self._form.elements
        return elements.n * np.bincount(elements.cell, minlength=elements.space.mesh.count)

    def blocks(self, phases: Array | None) -> list[Block]:
        return self._form.blocks()

    def solve(
        self, residual: Unknowns, inverse: Callable[[Array], Array], phases: Array | None
    ) -> Unknowns:
        count, loads, _, n = residual.elements.shape
        solution = inverse(residual.elements.swapaxes(0, 1).reshape(loads, self.size))
        return residual._replace(elements=solution.reshape(loads, count, 1, n).swapaxes(0, 1))
