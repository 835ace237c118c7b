"""A user's `Nonlinear` beta, source and fluxes, as the terms of Newton's method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Array, groups, norm, show_point
from ..base.changing import Nonlinear
from ..base.data import first_alike
from ..cutting.faces import Faces
from ..drivers.conditions import Condition
from ..immersed.conduction import Conduction
from ..scheme.nonlinearity import AtPoints, InadmissibleError, Nonlinearity
from .contacts import DiffusionContacts

# A beta that is zero or infinite without a gradient is never asked for under this share of the
# typical one. In the matrix it is not asked for under the second share, which bounds the contrast.
_LEAST_GRADIENT = 1e-12
_LEAST_IN_MATRIX = 1e-4
# The derivative by the gradient is taken over this share of that.
_STEP = 1e-6
# In the matrix, the flux rises at least by this share of beta.
_LEAST_SLOPE = 1e-3


class DiffusionTerms(Nonlinearity):
    """The entries of `betas` and `sources`, one for each zone, and the `fluxes` that are nonlinear.

    The `law` and the `contacts` are the rest of the problem.
    """

    def __init__(
        self,
        law: Conduction,
        contacts: DiffusionContacts,
        betas: Sequence[Any],
        sources: Sequence[Any],
        fluxes: list[Condition],
    ) -> None:
        self._law = law
        self._contacts = contacts
        self._betas = betas
        self._sources = sources
        self._fluxes = [c for c in fluxes if isinstance(c.data, Nonlinear)]
        self.has_flux = (
            np.array([isinstance(entry, Nonlinear) for entry in betas]) & contacts.active
        )
        self.has_source = np.array([isinstance(entry, Nonlinear) for entry in sources])

    def law(self, factors: Array) -> Conduction:
        return self._law.scaled(factors, self.has_flux | self.has_source)

    def has_inflow(self, faces: Faces) -> Array:
        mask = np.zeros(len(faces), dtype=bool)
        for _, rows in self._contacts.under(self._fluxes, faces):
            mask[rows] = True
        return mask

    def _beta(self, state: AtPoints, sizes: Array) -> Array:
        """Return beta at the values of `state`, for gradients of these `sizes`."""
        return _by_zone(self._betas, "beta", state, sizes, positive=True)

    def flux(self, state: AtPoints, typical: Array) -> Array:
        least = _LEAST_GRADIENT * typical[state.zone, None]
        return self._beta(state, np.maximum(norm(state.gradients[0]), least)) * state.gradients

    def moduli(self, state: AtPoints, typical: Array) -> Array:
        # A state with no gradient at all is a first guess.
        share = _LEAST_IN_MATRIX if state.gradients.any() else 1.0
        sizes = np.maximum(norm(state.gradients[0]), share * typical[state.zone, None])
        beta = self._beta(state, sizes)
        rise = (beta - self._beta(state, (1 - _STEP) * sizes)) / _STEP
        along = state.gradients[0] / sizes
        excess = np.maximum(rise, (_LEAST_SLOPE - 1) * beta) * along[:, None] * along
        return (np.multiply.outer(np.eye(2), beta) + excess)[None, :, None]

    def source(self, state: AtPoints) -> Array:
        return _by_zone(self._sources, "source", state, norm(state.gradients[0]))[None]

    def inflow(self, faces: Faces, state: AtPoints) -> Array:
        values = np.zeros(state.values.shape)
        sizes = norm(state.gradients[0])
        for c, rows in self._contacts.under(self._fluxes, faces):
            values[0, rows] = _called(
                c.data, c.name, state.x[:, rows], state.values[0, rows], sizes[rows]
            )
        return values


def _by_zone(
    entries: Sequence[Any], name: str, state: AtPoints, sizes: Array, positive: bool = False
) -> Array:
    """Return the `entries` that are nonlinear at `state`, and zero for the others."""
    values = np.zeros(sizes.shape)
    for k, rows in groups(first_alike(entries)[state.zone]):
        if isinstance(entries[k], Nonlinear):
            arguments = state.x[:, rows], state.values[0, rows], sizes[rows]
            values[rows] = _called(entries[k], name, *arguments, positive)
    return values


def _called(
    entry: Nonlinear, name: str, x: Array, u: Array, g: Array, positive: bool = False
) -> Array:
    """Return the user's function at the points `x`, checked."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(entry._function(u.copy(), g.copy()))
    except (ValueError, ArithmeticError) as error:  # as a table gives beyond its range
        raise InadmissibleError(
            f"For u from {u.min():.6g} to {u.max():.6g} and g up to {g.max():.6g}, the function "
            f"for {name} raises: {error}"
        ) from error
    if values.dtype.kind not in "biuf" or values.shape not in ((), u.shape):
        raise TypeError(
            f"A Nonlinear {name} must give a real number for each entry of u, which has the shape "
            f"{u.shape}; it gave {values.dtype} of the shape {values.shape}."
        )
    values = np.broadcast_to(values, u.shape)
    is_bad = ~np.isfinite(values) | ((values <= 0) & positive)
    if is_bad.any():
        raise InadmissibleError(
            f"At {show_point(x[:, is_bad][:, 0])}, for u = {u[is_bad][0]:.6g} and g = "
            f"{g[is_bad][0]:.6g}, {name} is {values[is_bad][0]:.6g}; it must be finite"
            f"{' and positive' * positive}."
        )
    return values
