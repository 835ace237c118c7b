"""What our bases share: scikit-fem's table of rows by points, tabulated only on demand."""

from collections.abc import Callable
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import numpy as np
import skfem
from skfem.element import DiscreteField

from ..base.arrays import Array, read_only
from ..base.caching import cached_property
from ..base.data import is_number
from ..base.memory import require_memory
from ..base.warning import warn
from ..immersed.conducting_space import ConductingSpace
from ..space.fields import Field
from ..space.layout import Layout
from ..space.rows import Quantity
from .habits import FirstOrderField, is_for_a_matrix
from .origin import Origin, RowField, Weights

# The bytes that scikit-fem needs for each entry of a row's matrix, while it assembles a form.
_ASSEMBLING = 36


def _as_it_is(quantity: Quantity) -> Quantity:
    return quantity


class RowBasis:
    """A scikit-fem basis in which a cell or an edge may have several rows.

    Subclasses give `space`, `_layout`, `_rule`, the numbering, and `_fields`. Whatever is a
    ``cached_property`` is derived, and is dropped when the basis is copied or pickled. Members with
    a comment in place of a docstring are for the layers above, and are no promise to users.
    """

    mesh: skfem.Mesh
    _components = 1

    if TYPE_CHECKING:  # the subclasses have these as fields or as properties

        @property
        def space(self) -> ConductingSpace: ...

        @property
        def N(self) -> int: ...

        @property
        def Nbfun(self) -> int: ...

    def __copy__(self) -> Any:
        other = object.__new__(type(self))
        kind = type(self)
        kept = (k for k in vars(self) if not isinstance(getattr(kind, k, 0), cached_property))
        vars(other).update({k: vars(self)[k] for k in kept})
        return other

    def require_current(self) -> None:
        # Refuse to go on with functions that were built for another beta.
        if self.space.is_stale():
            raise ValueError(
                "The function for beta now gives other values than this basis was built with. "
                f"Make a new {type(self).__name__} whenever beta changes."
            )

    @property
    def _layout(self) -> Layout:
        raise NotImplementedError

    @property
    def _rule(self) -> tuple[Array, Array]:
        """The reference points and weights; scikit-fem reads the width of a row off them."""
        raise NotImplementedError

    @cached_property
    def _origin(self) -> Origin:
        return Origin(self._layout.x, self.space.cuts.arcs.middle)

    @property
    def X(self) -> Array:
        return self._rule[0]

    @property
    def W(self) -> Array:
        return self._rule[1]

    @property
    def tind(self) -> Array:
        return read_only(self._layout.cells)

    @property
    def dx(self) -> Array:
        weights = read_only(self._layout.weights).view(Weights)
        weights.origin = self._origin
        return weights

    @property
    def nelems(self) -> int:
        return len(self._layout.weights)

    def ones(self, dtype: Any = None) -> Array:
        warn_not_nodal("a vector of ones is not the function 1", "basis.project(1.0)")
        return np.ones(self.N, dtype=dtype)

    @cached_property
    def basis(self) -> list[tuple[DiscreteField]]:
        self.space.settings.require_real("A form of your own")
        size = 24 * self.dx.size * self.Nbfun + _ASSEMBLING * self.nelems * self.Nbfun**2
        cure = "Use fewer cells; project and solve_diffusion need no such table."
        require_memory(size, "The table of basis functions, with a form's matrix,", cure)
        values = self._layout.gather(lambda rows: np.moveaxis(rows.value_table(), -1, 0))
        gradients = self._layout.gather(lambda rows: np.moveaxis(rows.gradient_table(), -1, 0))
        tables = zip(*map(read_only, self._functions(values, gradients)), strict=True)
        return [(FirstOrderField(value, gradient),) for value, gradient in tables]

    def _functions(self, values: Array, gradients: Array) -> tuple[Array, Array]:
        """Return the tables of the basis's functions, given those of the space's."""
        return values, gradients

    def global_coordinates(self) -> DiscreteField:
        return DiscreteField(read_only(self._layout.x))

    def mesh_parameters(self) -> DiscreteField:
        # As in scikit-fem, it is the root of the cell's area over that of the reference cell.
        reference = 0.5 if len(self.mesh.t) == 3 else 1.0
        return DiscreteField(self._spread(np.sqrt(self.space.mesh.area[self.tind] / reference)))

    def _spread(self, per_row: Array) -> Array:
        return read_only(np.repeat(per_row[..., None], self.dx.shape[1], axis=-1))

    @cached_property
    def _parameters(self) -> dict[str, Any]:
        self.require_current()
        materials = self.space.materials
        zone = self._layout.zone
        return {
            "x": self.global_coordinates(),
            "h": self.mesh_parameters(),
            "beta": read_only(materials.as_given(zone, self._layout.x)),
            "rho": self._spread((materials.rho * ~materials.void)[zone]),
            "side": self._spread(materials.zones.sign(zone)),
            "region": self._spread(materials.zones.region[zone]),
        }

    def default_parameters(self) -> dict[str, Any]:
        """Return what forms find in ``w``."""
        if is_for_a_matrix():
            self._warn_of_traps()
        parameters = self._parameters | self._on_faces()
        return {name: DiscreteField(values) for name, values in parameters.items()}

    def _warn_of_traps(self) -> None:
        """Warn of whatever makes a matrix on this basis other than a user would expect."""

    def _on_faces(self) -> dict[str, Array]:
        """Return what a basis on faces adds to ``w``."""
        return {}

    def _checked(self, x: Any, name: str) -> Array:
        if callable(x):
            raise TypeError(
                f"{name} is a function, not a vector. Project it first; a Solution has its own "
                "plot, save, error and interpolate."
            )
        x = np.asarray(x)
        if x.shape != (self.N,) or x.dtype.kind not in "iufc":
            raise ValueError(
                f"{name} must be {self.N} numbers, one for each basis function, "
                f"but has shape {x.shape} and type {x.dtype}."
            )
        if not np.isfinite(x).all():
            raise ValueError(f"{name} holds NaN or infinity; every entry must be finite.")
        return x.astype(np.result_type(x, float), copy=False)

    def _fields(self, x: Any, name: str = "The coefficient vector") -> list[Field]:
        """Return each component of the function with the user's coefficients `x`."""
        raise NotImplementedError

    def on_rows(
        self, *fields: Field, transfer: Callable[[Quantity], Quantity] = _as_it_is
    ) -> DiscreteField:
        # The value and the gradient of a field, or of a vector's components, at the quadrature
        # points; zero in a void. Fields of another space need a way to `transfer` a quantity.
        def gathered(method: str) -> Array:
            each = [self._layout.gather(transfer(methodcaller(method, field))) for field in fields]
            values = each[0] if len(each) == 1 else np.array(each)
            values[..., self.space.zones.void[self._layout.zone], :] = 0
            return values

        result = RowField(gathered("values"), self._origin.mark(gathered("gradients")))
        result.origin = self._origin
        return result

    def interpolate(self, w: Array) -> DiscreteField:
        """Return the function with coefficients `w`, and its gradient, at the quadrature points."""
        return self.on_rows(*self._fields(w))

    def evaluate(self, data: Any) -> Array:
        """Return a number, function or data by parts at the quadrature points, for a form."""
        return np.array(self._sampled(data, "data", self._layout.zone, self._layout.x))

    def _sampled(self, data: Any, name: str, zone: Array, x: Array) -> Array:
        is_vector = self._components > 1 and not is_number(data)
        return self.space.zones.data(data, name, zone, x, vector=is_vector)


def warn_not_nodal(fact: str, cure: str) -> None:
    warn(f"This element is not nodal, so {fact}. Use {cure}.")
