"""Curves, their Frenet frame and the maps P and R. This layer knows no mesh."""
