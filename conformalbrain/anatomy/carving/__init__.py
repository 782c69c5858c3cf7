"""Tetrahedral meshes with the topology of a ball, carved from a lattice."""
