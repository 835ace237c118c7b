"""The space on one cell, for many cells at once: arrays in, arrays out."""
