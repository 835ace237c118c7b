"""Shapes and materials, turned into smooth stretches with a material on each side."""
