"""Tetrahedral meshes: their shape, connectivity and refinement."""
