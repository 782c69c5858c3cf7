"""Level sets: regions that grow from seeds under a speed and their curvature."""
