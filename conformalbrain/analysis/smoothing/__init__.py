"""Diffusion smoothing of values on a surface."""
