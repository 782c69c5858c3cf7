"""Linear models at each vertex or region, corrected for the number of tests."""
