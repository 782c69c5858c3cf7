"""Conformal and equal-area maps of a closed surface to the sphere and the plane."""
