"""A chain of steps over many subjects. It knows files and picklable calls, but no command."""
