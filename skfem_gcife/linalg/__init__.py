"""Sums of dense blocks in, vectors out. This layer knows no equation and no curve."""
