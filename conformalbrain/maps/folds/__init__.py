"""Fold removal, for every kind of map.

`scheme` frees ever wider rings of vertices round the folds, and `barrier` moves them by Newton
steps. `surface` and `solid` say what that means for triangles and for tetrahedra.
"""
