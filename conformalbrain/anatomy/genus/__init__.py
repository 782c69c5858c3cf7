"""Genus correction of masks, and their surfaces of genus zero."""
