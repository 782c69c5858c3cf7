"""Surfaces, solids, images and markups as arrays, in RAS millimetres."""
