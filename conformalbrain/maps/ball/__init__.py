"""The harmonic map of a solid to the unit ball, and what it carries."""
