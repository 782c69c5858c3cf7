"""Fold removal, for every kind of map."""
