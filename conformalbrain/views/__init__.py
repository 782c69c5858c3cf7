"""Showing results: the anatomy in one 3D view, its map in a second, and the slices below.

`arrangement.show` is the way in. All of it acts on MRML nodes, so it needs no Qt.
"""
