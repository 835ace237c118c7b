"""Mesh times curve: crossings, pieces and quadrature. This layer knows no basis function."""
