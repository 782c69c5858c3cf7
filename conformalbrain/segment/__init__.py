"""From voxels to surfaces of genus zero."""
