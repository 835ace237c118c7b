"""Geometry-conforming immersed finite elements for scikit-fem."""

from .base.data import Piecewise
from .curves.curve import Curve
from .curves.exact import Circle, Ellipse, Line
from .curves.level_set import level_set_curves
from .curves.parametric import ParametricCurve
from .curves.spline import SplineCurve
from .cutting.resolution import MeshTooCoarseError
from .diffusion.solution import Solution
from .diffusion.solve import diffusion_matrix, solve_diffusion
from .fem.cell_basis import GCIFEBasis
from .fem.element import ElementQuadGCIFE
from .fem.facet_basis import GCIFEFacetBasis, GCIFEInteriorFacetBasis
from .fem.interface_basis import GCIFEInterfaceBasis
from .local.side import Side
from .readers.text import read_outline

__all__ = [
    "Circle",
    "Curve",
    "ElementQuadGCIFE",
    "Ellipse",
    "GCIFEBasis",
    "GCIFEFacetBasis",
    "GCIFEInterfaceBasis",
    "GCIFEInteriorFacetBasis",
    "Line",
    "MeshTooCoarseError",
    "ParametricCurve",
    "Piecewise",
    "Side",
    "Solution",
    "SplineCurve",
    "diffusion_matrix",
    "level_set_curves",
    "read_outline",
    "solve_diffusion",
]
