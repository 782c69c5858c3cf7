"""Scripts that Slicer runs."""
