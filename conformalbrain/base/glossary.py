"""The words in which people are told the keys of the evidence.

Files and scenes keep their evidence for good, so a key that was ever released stays here.
"""

from __future__ import annotations

from typing import NamedTuple


class Term(NamedTuple):
    """A figure of a summary. `key` leads into nested evidence with slashes."""

    key: str
    label: str
    unit: str = ""
    sentence: str = ""
    """For the headline: `{value}` is the figure, and other fields are keys of the evidence."""
    if_zero: str = ""
    """The sentence for a value of zero, where that reads better."""
    factor: float = 1
    """From the stored value to the `unit`."""


# The weightiest come first: a summary shows the first ten that its evidence holds.
TERMS = (
    Term("lh.pial/thickness_median_mm", "Left cortical thickness, median", "mm"),
    Term("rh.pial/thickness_median_mm", "Right cortical thickness, median", "mm"),
    Term("lh.white/area_mm2", "Left white surface", "cm²", factor=0.01),
    Term("rh.white/area_mm2", "Right white surface", "cm²", factor=0.01),
    Term("brain/volume_mm3", "Brain volume", "ml", "The brain holds {value}.", factor=0.001),
    Term("brain/genus", "Handles of the brain surface"),
    Term("template_correlation", "Likeness to the template"),
    Term("grey_to_white", "Brightness of grey matter, against white", "%", factor=100),
    Term("noise_to_white", "Noise, against white matter", "%", factor=100),
    Term("thickness_median_mm", "Cortical thickness, median", "mm", "The cortex is {value} thick."),
    Term("self_intersecting_triangles", "Self-intersecting triangles"),
    Term("length_mm", "Length on the anatomy", "mm", "It is {value} long on the anatomy."),
    Term("enclosed_mm2", "Enclosed area", "mm²", "It encloses {value}."),
    Term("points_carried", "Points carried", "", "Points carried: {value}."),
    Term("points", "Points"),
    Term("voxels_a_side", "Voxels a side", "", "The ball is {value} voxels across."),
    Term("voxels_with_coordinates", "Voxels inside the anatomy"),
    Term(
        "folds",
        "Folded triangles",
        sentence="Folded triangles: {value} of {triangles:,}.",
        if_zero="No folded triangle among {triangles:,}.",
    ),
    Term(
        "inverted",
        "Inverted tetrahedra",
        sentence="Inverted tetrahedra: {value} of {cells:,}.",
        if_zero="No inverted tetrahedron among {cells:,}.",
    ),
    Term(
        "inverted_cells",
        "Inverted tetrahedra",
        sentence="Inverted tetrahedra: {value} of {tetrahedra:,}.",
        if_zero="No inverted tetrahedron among {tetrahedra:,}.",
    ),
    Term("boundary/folds", "Folded triangles on the boundary"),
    Term("landmark_error_mm", "Largest gap between paired curves", "mm", "Curves meet to {value}."),
    Term("displacement_mean_mm", "Displacement, mean", "mm"),
    Term("a/angle_error_mean_deg", "Change of angles in A's disk, mean", "°"),
    Term("b/angle_error_mean_deg", "Change of angles in B's disk, mean", "°"),
    Term(
        "length_error_mean_percent",
        "Change of lengths, mean",
        "%",
        "Lengths change by {value} on average.",
    ),
    Term("length_error_p95_percent", "Change of lengths, 95th percentile", "%"),
    Term("overlap_mm2", "Area that overlaps", "mm²"),
    Term(
        "angle_error_mean_deg",
        "Change of angles, mean",
        "°",
        "Angles change by {value} on average.",
    ),
    Term("angle_error_p95_deg", "Change of angles, 95th percentile", "°"),
    Term("boundary/angle_error_mean_deg", "Change of angles on the boundary, mean", "°"),
    Term("abs_log2_area_ratio_mean", "Change of areas, mean", "doublings"),
    Term("area_residual", "Gap to the areas asked for, mean", "doublings"),
    Term("abs_log2_jacobian_mean", "Change of volumes, mean", "doublings"),
    Term("dilatation_median", "Longest over shortest stretch, median"),
    Term("dice", "Overlap (Dice)", "", "The overlap (Dice) is {value}."),
    Term("carving/dice", "Overlap of mesh and input (Dice)"),
    Term("negative_jacobian_share", "Folded share of the anatomy", "%", factor=100),
    Term("negative_jacobian_share_outside", "Folded share of the surroundings", "%", factor=100),
    Term("fwhm_mm", "Width of the smoothing (FWHM)", "mm", "Smoothed with a FWHM of {value}."),
    Term("width_shortfall_percent", "Width lost to the mesh", "%"),
    Term("mean_change", "Change of the mean, against the range", "%", factor=100),
    Term("overshoot", "Overshoot, against the range", "%", factor=100),
    Term("missing_values", "Missing values"),
    Term(
        "vertices_outside",
        "Vertices outside the volume",
        sentence="Vertices outside the volume: {value} of {vertices:,}.",
        if_zero="All {vertices:,} vertices lie inside the volume.",
    ),
    Term("interpolation", "Interpolation"),
    Term("depths", "Depths averaged"),
    Term("columns", "Values at each vertex"),
    Term("genus_before", "Handles before", "", "The genus was {value}, and is {genus}."),
    Term("genus", "Handles"),
    Term("voxels_changed", "Voxels changed", "", "Voxels changed: {value} of {voxels_before:,}."),
    Term("voxels_changed_percent", "Share of the voxels changed", "%"),
    Term("pieces_before", "Pieces before"),
    Term("cavities_before", "Cavities before"),
    Term("pieces", "Pieces"),
    Term("holes", "Holes"),
    Term("cavities", "Cavities"),
    Term("area_kept_percent", "Area kept", "%", "The new mesh has {value} of the area."),
    Term("level", "Divisions of the icosahedron"),
    Term("array", "Array"),
    Term("pixels", "Pixels"),
    Term("pixel_size", "Size of a pixel on the map"),
    Term("covered_percent", "Pixels on the map", "%", "The map covers {value} of the image."),
    Term("axes", "Axes"),
    Term("coordinates", "Arrays added", "", "Coordinates on {vertices:,} vertices."),
    Term("squares", "Squares across"),
    Term("north_pole", "North pole, RAS", "mm"),
    Term("south_pole", "South pole, RAS", "mm"),
    Term("volume_mm3", "Volume", "mm³", "It holds {value}."),
    Term("area_mm2", "Area", "mm²"),
    Term("size", "Element size", "mm"),
    Term("smallest_dihedral_deg", "Smallest dihedral angle", "°"),
    Term("spacing_mm", "Spacing", "mm"),
    Term("shape", "Grid"),
    Term("reach_mm", "Reach beyond the mesh", "mm"),
    Term("edge_contrast_used", "Edge contrast", "per mm"),
    Term("vertices", "Vertices"),
    Term("triangles", "Triangles"),
    Term("cells", "Tetrahedra"),
    Term("tetrahedra", "Tetrahedra"),
    Term("voxels", "Voxels"),
    Term("steps", "Steps"),
    Term("subjects", "Subjects"),
    Term("done", "Subjects finished"),
    Term("reused", "Subjects that were up to date"),
)
