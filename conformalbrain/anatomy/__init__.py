"""From images to the shapes in them: cortex, level sets, genus correction, carving."""
