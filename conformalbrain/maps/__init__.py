"""Maps without folds: sphere, plane, multi-hole disk, flat patch and solid ball."""
