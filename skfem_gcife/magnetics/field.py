"""A magnetic field, and what an engineer asks of it."""

from collections.abc import Hashable
from dataclasses import replace
from operator import methodcaller
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Array
from ..base.data import Data, RegionNames
from ..base.threads import small_matrices
from ..diffusion.problem import Solved
from ..diffusion.quantities import field_of, outer_field_of
from ..drivers.results import Accuracy, Result
from ..output import files
from ..scheme.state import State
from ..space import integrals, plots, sampling
from ..space.elements import ElementRows, pieces_of
from ..space.integrals import CellRule
from ..space.multipoles import Harmonic
from ..space.rows import Quantity
from .forces import Stresses, TouchingError
from .problem import Circuits, MagneticContacts, region_areas, turn_length
from .remanence import as_gradient

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes

# A picture has so many field lines, with equal fluxes between them.
_FIELD_LINES = 24


class MagneticField(Result):
    """What `solve_magnetic` returns; call it on points ``(2, ...)`` for the vector potential.

    All is in SI units, and for a metre of depth or the whole body of revolution. At a frequency,
    fields are complex peaks, and forces and losses are means in time. Where a `region` may be a
    list, its regions count as one body.
    """

    def __init__(
        self, solved: Solved, accuracy: Accuracy, circuits: Circuits, is_magnetic: Array
    ) -> None:
        super().__init__(solved.domain, solved.outcome, accuracy)
        outcome = solved.outcome
        elements = outcome.elements
        space = solved.domain.space
        self._circuits = circuits
        self._axisymmetric = space.settings.axisymmetric
        self._is_magnetic = is_magnetic[space.zones.region]
        self._even_densities = circuits.even_densities(space)
        self._dtype = complex if circuits.omega else outcome.coefficients.dtype
        self._resultants: dict[bytes, Array] = {}

        # In a solid conductor, this is the potential less the voltage's part.
        self._unknown = field_of(solved)
        state = State(space.law, [self._unknown])
        self._state = state.with_gradients(elements, outcome.gradients)
        contacts = solved.data.contacts
        assert isinstance(contacts, MagneticContacts)
        self._solids = contacts.solids
        self._driven = np.zeros(space.zones.count, outcome.lumped.dtype)
        self._driven[self._solids] = outcome.lumped[len(outcome.lumped) - len(self._solids) :, 0]
        self._potential = self._unknown
        if len(self._solids):
            chosen = np.isin(space.zones.region[elements.zone], self._solids)
            with small_matrices():
                self._potential = self._unknown.plus(elements.projected(self._of_voltage, chosen))

        self._outer = outer_field_of(solved)
        if self._outer is not None and isinstance(self._outer.multipoles, Harmonic):
            # The potential of a net current is to vanish a metre from the centre.
            level = self._outer.amplitudes[0] * np.log(self._outer.multipoles.reference)
            self._outer = replace(self._outer, level=level)
            self._potential = replace(self._potential, level=level)
            self._driven[self._solids] += level

    def __repr__(self) -> str:
        cells = self._domain.space.mesh.count
        error = self.estimate()
        return f"<MagneticField on {cells:,} cells, with an estimated error of {error:.1e}>"

    def _turn(self, x: Array) -> Array:
        return turn_length(x, self._axisymmetric)

    def _region(self, rows: ElementRows) -> Array:
        return self._domain.space.zones.region[rows.zone]

    def _of_voltage(self, rows: ElementRows) -> Array:
        return self._driven[self._region(rows), None] / self._turn(rows.x)

    def __call__(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return the vector potential at `points`."""
        inside = methodcaller("values", self._potential)
        return self._at(inside, 0, points, region, self._dtype, "values")

    def _gradient(self, rows: ElementRows) -> Array:
        return self._state.gradients(rows)[0]

    def _turned(self, gradient: Array) -> Array:
        """Return the flux density that is this `gradient`."""
        return -as_gradient(gradient, self._axisymmetric)

    def flux_density(self, points: ArrayLike, region: Hashable = None) -> Array:
        """Return ``B`` at `points`, in their shape. On a border, `region` chooses the side."""
        return self._turned(self._at(self._gradient, 1, points, region, self._dtype, "gradients"))

    def _current(self, rows: ElementRows) -> Array:
        region = self._region(rows)
        circuits = self._circuits
        density = self._even_densities[region, None] + np.zeros(rows.x.shape[1:])
        if not circuits.is_solid[region].any():
            return density
        admittance = 1j * circuits.omega * circuits.conductivity[region, None]
        return density - admittance * rows.values(self._unknown)

    def peak(self, region: Hashable = None) -> tuple[float, Array]:
        """Return the greatest size of ``B`` in a `region` or in all, and its place.

        Warns
        -----
        RuntimeWarning
            As `Solution.peak` does.
        """
        return self._peak(self._state, region)

    def _body(self, region: Any) -> Array:
        """Return the mask of the zones of a `region`, or of a list of them."""
        regions = list(region) if isinstance(region, list | set | range) else [region]
        if not regions or any(name is None for name in regions):
            raise ValueError(f"region must name a region, or list several, not {region!r}.")
        return np.any([self._bounded_zones(name) for name in regions], axis=0)

    def _integral(self, quantity: Quantity, zones: Array) -> Any:
        """Return the integral of `quantity` over the cross-section of the mask `zones`."""
        space = self._domain.space
        cells = np.zeros(space.mesh.count, dtype=bool)
        cells[space.pieces.cell[np.append(zones, False)[space.pieces.zone]]] = True
        total = 0.0
        for rows, weights in CellRule(space, space.count, cells):
            total += (weights * zones[rows.zone, None] * quantity(rows)).sum().item()
        return total

    @property
    def _in_time(self) -> float:
        """The mean in time of a product of two fields, over that of their amplitudes."""
        return 0.5 if self._circuits.omega else 1.0

    def _resultant(self, region: Any) -> Array:
        """Return the force on `region`, and its torque about the origin of the mesh."""
        space = self._domain.space
        moved = self._body(region)
        if moved.tobytes() not in self._resultants:
            stresses = Stresses(
                elements=pieces_of(space) if self._outcome is None else self._outcome.elements,
                gradient=self._gradient,
                current=self._current,
                is_magnetic=self._is_magnetic,
                is_held=~self._active,
                measure=space.law.measure,
            )
            try:
                self._resultants[moved.tobytes()] = self._in_time * stresses.on(moved)
            except TouchingError as error:
                regions = space.zones.region[[error.moved, error.fixed]]
                first, second = (space.zones.names[k] for k in regions)
                raise ValueError(
                    f"{first!r} touches {second!r} at {error.place}, and both are magnetic, so it "
                    "has no force of its own. Ask for both in a list, or leave a gap between them. "
                    "If a permeability is nearly 1, make it 1."
                ) from None
        return self._resultants[moved.tobytes()]

    def force(self, region: RegionNames) -> Array:
        """Return the force on a `region`, or on a list of them.

        Raises
        ------
        ValueError
            If it is magnetic and touches another magnetic region, so that it has none of its own.
        """
        along_x, along_y, _ = self._resultant(region)
        return np.array([0.0 if self._axisymmetric else along_x, along_y])

    def torque(self, region: RegionNames, centre: tuple[float, float] = (0, 0)) -> float:
        """Return the anticlockwise torque on a `region`, or on a list of them, about `centre`."""
        if self._axisymmetric:
            raise ValueError("A body of revolution has no torque. Its force runs along the axis.")
        x, y = checks.pair(centre, "centre") - self._domain.space.mesh.origin
        along_x, along_y, torque = self._resultant(region)
        return float(torque - x * along_y + y * along_x)

    def loss(self, region: RegionNames = None) -> float:
        """Return the power that the currents turn into heat in a `region`, a list, or in all."""
        conductivity = self._circuits.conductivity[self._domain.space.zones.region]
        zones = (conductivity > 0) & (self._active if region is None else self._body(region))
        resistivity = np.divide(1, conductivity, out=np.zeros(len(zones)), where=zones)

        def density(rows: ElementRows) -> Array:
            squares = np.abs(self._current(rows)) ** 2
            return self._turn(rows.x) * resistivity[rows.zone, None] * squares

        return self._in_time * self._integral(density, zones)

    def linkage(self, region: RegionNames) -> Any:
        """Return the flux that one turn links, spread evenly over a `region`.

        In the plane, a coil links that of its one side less that of its other.
        """
        zones = self._body(region)
        flux = self._integral(lambda rows: self._turn(rows.x) * rows.values(self._potential), zones)
        return flux / self._integral(lambda rows: np.ones(rows.x.shape[1:]), zones)

    def voltage(self, region: Hashable) -> Any:
        """Return the voltage that drives the current along a `region`, for one turn."""
        space = self._domain.space
        circuits = self._circuits
        number = space.zones.number(region)
        linkage = self.linkage(region)
        if circuits.is_solid[number]:
            return complex(1j * circuits.omega * self._driven[number])
        if circuits.omega:
            return 1j * circuits.omega * linkage
        if not circuits.conductivity[number]:
            return 0.0
        turn = self._integral(lambda rows: self._turn(rows.x), self._body(region))
        turn /= region_areas(space)[number]
        return float(turn * self._even_densities[number] / circuits.conductivity[number])

    def mean(self, region: Hashable = None) -> Any:
        """Return the mean of the vector potential over a `region`, or over all."""
        zones = self._bounded_zones(region)
        total = self._integral(
            lambda rows: self._turn(rows.x) * rows.values(self._potential), zones
        )
        return total / self._integral(lambda rows: self._turn(rows.x), zones)

    def error(self, exact: Data) -> float:
        """Return the L2 norm, over the mesh, of the vector potential less the data `exact`."""
        return integrals.error(self._domain.space, self._potential, exact, None, 0, None)

    def to_meshio(self, *, curved: bool = True) -> "meshio.Mesh":
        """Return the fields of `save` as `GCIFEBasis.to_meshio` does."""
        quantities: dict[str, Quantity] = {
            "A": methodcaller("values", self._potential),
            "B": lambda rows: self._turned(self._gradient(rows)),
            "J": self._current,
        }
        return sampling.quantities_to_meshio(self._domain.space, None, quantities, curved)

    def save(self, path: str | PathLike[str]) -> None:
        """Write ``A``, ``B`` and the current density ``J`` as `GCIFEBasis.save` does."""
        files.write(path, self.to_meshio(curved=files.is_curved(path)))

    def plot(self, *, quantity: str = "B", **kwargs: Any) -> "Axes":
        """Draw field lines over the size of ``B``, or with ``quantity="J"`` of the current density.

        At a frequency, the lines are those at the time 0. ``levels`` is their number. The other
        options are those of `GCIFEBasis.plot`. Returns the axes.
        """
        is_current = checks.choice(quantity, "quantity", ("B", "J")) == "J"
        outer = self._outer

        def shown(rows: ElementRows) -> Array:
            if is_current:
                return np.abs(self._current(rows))
            return np.linalg.norm(self._gradient(rows), axis=0)

        def flux(rows: ElementRows) -> Array:
            return self._turn(rows.x) * rows.values(self._potential).real

        def beyond(x: Array) -> tuple[Array, Array]:
            assert outer is not None
            size = np.linalg.norm(outer.gradients(x), axis=0) * (not is_current)
            return size, self._turn(x) * outer.values(x).real

        label = "J in A/m²" if is_current else "B in T"
        options = {"levels": _FIELD_LINES, "colorbar": label, "cmap": "YlOrRd", **kwargs}
        around = None if outer is None else plots.Surroundings(outer.holds, beyond)
        space = self._domain.space
        kind = "abs" if is_current else "gradient"
        return plots.plot_quantity(space, None, shown, kind, lines=flux, around=around, **options)
