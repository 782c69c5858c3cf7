"""Reading a surface map: going back and forth, measuring, coordinates, images, resampling."""
