"""Blocks of a symmetric matrix in, a vector out. This layer knows no equation and no curve."""
