"""The element and its bases: the only subclasses of scikit-fem."""
