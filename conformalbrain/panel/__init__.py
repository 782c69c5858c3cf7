"""What the Slicer modules' widgets share."""
