"""The error estimate, the marking and the adaptive loop. This layer knows no equation."""
