"""MRML nodes to arrays and back. Voxel order and parent transforms end here."""
