"""Plain meshes: their cells, a search for them, and refinement. This layer knows no curve."""
