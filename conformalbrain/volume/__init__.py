"""Sphere carving, the map to the solid ball, and what that map carries."""
