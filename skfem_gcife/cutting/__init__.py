"""Mesh times curve: crossings, slices and quadrature. This layer knows no basis function."""
