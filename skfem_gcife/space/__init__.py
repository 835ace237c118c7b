"""Functions on cells and on pieces, and their values at points. This layer knows no material."""
