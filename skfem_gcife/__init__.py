"""Geometry-conforming immersed finite elements for scikit-fem."""

from .adapt.loop import Round
from .adapt.shortfall import ToleranceWarning
from .base.changing import Nonlinear, Timed
from .base.data import Piecewise
from .curves.curve import Curve
from .curves.exact import Arc, Circle, Ellipse, Line, Segment
from .curves.level_set import level_set_curves
from .curves.parametric import ParametricCurve
from .curves.spline import SplineCurve
from .cutting.resolution import MeshTooCoarseError
from .derivatives.gradient import shape_gradient
from .diffusion.adaptive import solve_adaptive
from .diffusion.conductance import ConductanceMatrix, conductance_matrix
from .diffusion.effective import EffectiveConductivity, effective_conductivity
from .diffusion.heat import solve_heat
from .diffusion.matrices import diffusion_load, diffusion_matrix
from .diffusion.modes import solve_modes
from .diffusion.scattering import Scattering, solve_scattering
from .diffusion.solution import Solution
from .diffusion.solve import solve_diffusion
from .drivers.evolution import Series
from .drivers.modes import Modes
from .elasticity.drivers import solve_elasticity, solve_stokes
from .elasticity.effective import (
    EffectiveStiffness,
    Permeability,
    effective_stiffness,
    permeability,
)
from .elasticity.materials import Elastic
from .elasticity.solutions import Deformation, Flow
from .elasticity.vibrations import solve_vibrations
from .fem.cell_basis import GCIFEBasis
from .fem.element import ElementQuadGCIFE, ElementTriGCIFE
from .fem.facet_basis import GCIFEFacetBasis, GCIFEInteriorFacetBasis
from .fem.interface_basis import GCIFEInterfaceBasis
from .fem.piece_basis import PieceBasis
from .fem.resolve import resolve
from .local.side import Side
from .magnetics.field import MagneticField
from .magnetics.materials import Magnetic
from .magnetics.solve import solve_magnetic
from .meshes.rectangle import parallelogram, rectangle
from .meshes.refinement import refine
from .readers.contours import read_outline
from .readers.files import read_regions
from .readers.pixels import trace_regions
from .regions.borders import fit_outline
from .regions.regions import Regions
from .regions.shapes import Outline, Polygon

__version__ = "0.1.0"

__all__ = [
    "Arc",
    "Circle",
    "ConductanceMatrix",
    "Curve",
    "Deformation",
    "EffectiveConductivity",
    "EffectiveStiffness",
    "Elastic",
    "ElementQuadGCIFE",
    "ElementTriGCIFE",
    "Ellipse",
    "Flow",
    "GCIFEBasis",
    "GCIFEFacetBasis",
    "GCIFEInterfaceBasis",
    "GCIFEInteriorFacetBasis",
    "Line",
    "Magnetic",
    "MagneticField",
    "MeshTooCoarseError",
    "Modes",
    "Nonlinear",
    "Outline",
    "ParametricCurve",
    "Permeability",
    "PieceBasis",
    "Piecewise",
    "Polygon",
    "Regions",
    "Round",
    "Scattering",
    "Segment",
    "Series",
    "Side",
    "Solution",
    "SplineCurve",
    "Timed",
    "ToleranceWarning",
    "conductance_matrix",
    "diffusion_load",
    "diffusion_matrix",
    "effective_conductivity",
    "effective_stiffness",
    "fit_outline",
    "level_set_curves",
    "parallelogram",
    "permeability",
    "read_outline",
    "read_regions",
    "rectangle",
    "refine",
    "resolve",
    "shape_gradient",
    "solve_adaptive",
    "solve_diffusion",
    "solve_elasticity",
    "solve_heat",
    "solve_magnetic",
    "solve_modes",
    "solve_scattering",
    "solve_stokes",
    "solve_vibrations",
    "trace_regions",
]
