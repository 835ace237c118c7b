"""Derivatives of results with respect to the shapes, for any law."""
