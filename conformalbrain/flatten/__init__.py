"""Maps from a surface to a sphere or a plane."""
