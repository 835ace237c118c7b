"""The discrete space on a cut mesh. This layer owes nothing to scikit-fem."""
