"""Registration of a hemisphere to fsaverage, and what follows from it: regions, curves, maps."""
