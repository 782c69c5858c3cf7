"""Triangle meshes: their geometry, topology, faults and repair."""
