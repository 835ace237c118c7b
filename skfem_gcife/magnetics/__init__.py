"""Magnetic fields in the plane and in bodies of revolution, by their vector potential."""
