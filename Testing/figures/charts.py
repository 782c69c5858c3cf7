"""Equal areas, flat patches, and going back and forth."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from angenent import angle_deviation, lobed_surface, patch_deviations
from disks import cylinder, real_curves, tube
from shapes import count_folds, edge_length_errors, mean_area_error, random_places

import conformalbrain as cb
from conformalbrain.maps.surface_map import SurfaceMap
from figures.harness import HEMISPHERE, Clock, Figure, real, section


def area_error(found: SurfaceMap) -> float:
    return mean_area_error(found.source, found.surface)


def length_error(found: SurfaceMap) -> float:
    return 100 * float(edge_length_errors(found.source, found.surface).mean())


def round_trip(found: SurfaceMap) -> float:
    """The farthest that points move: anywhere, and in the 1% of triangles that shrink most."""
    link, order = cb.MapLink(found.source, found.surface), np.argsort(found.distortion.area_ratio)
    single = np.flatnonzero(found.surface.cell_data.get("overlapped", 0 * order) == 0)
    crowded = np.intersect1d(order[: len(order) // 100], single)
    points = np.vstack([random_places(found.source, 5000, cells) for cells in (single, crowded)])
    return float(np.linalg.norm(link.to_anatomy(link.to_map(points)) - points, axis=1).max())


@section
def equal_area(clock: Clock) -> Iterator[Figure]:
    """Equal-area spheres"""
    yield Figure("1 LU", clock.lu, "s")
    white = cb.read_surface(real(HEMISPHERE))
    seconds, found = clock.timed(partial(cb.flatten_surface, white, equal_area=1))
    yield Figure("s1: time", seconds / clock.lu, "LU", 10)
    yield Figure("s1: mean |log2 area ratio|", area_error(found), most=0.1)
    yield Figure("s1: folds", count_folds(found.surface), most=0)
    files = sorted(real("labels").glob("hippocampus_*"))
    shapes = [cb.genus_zero_surface(cb.read_image(file)).surface for file in files]
    maps = [cb.flatten_surface(shape, equal_area=1) for shape in shapes]
    yield Figure("hippocampi: worst mean |log2 area ratio|", max(map(area_error, maps)), most=0.1)
    yield Figure("hippocampi: folds", sum(count_folds(each.surface) for each in maps), most=0)


@section
def patch(clock: Clock) -> Iterator[Figure]:
    """Flat patches"""
    for name, shape, top in (
        ("cylinder", cylinder(96), 10),
        ("cone", tube(96, 25, lambda t: (10 - 9 * t, 15 * t)), 1),
    ):
        cut = cb.Markup("cut", np.array([[10.0, 0, 0], [top, 0, 15]]), "Line")
        found = cb.flatten_to_patch(shape, [cut])
        worst = 100 * edge_length_errors(found.source, found.surface).max()
        yield Figure(f"cut {name}: worst length error", worst, "%", 0.1)
    white = cb.read_surface(real(HEMISPHERE))
    (cortex,) = cb.read_values(real("s1/lh.cortex.shape.gii")).arrays.values()
    centres = np.random.default_rng(0).choice(white.points[cortex > 0], 20)
    discs = [cb.flatten_to_patch(white, centre=centre, radius=30) for centre in centres]
    errors = [length_error(found) for found in discs]
    yield Figure("s1, 20 patches of 30 mm: mean length error", np.mean(errors), "%", 10)
    yield Figure("  that of the worst", max(errors), "%")
    yield Figure("  patches over 10%", sum(error >= 10 for error in errors))
    yield Figure("  folds", sum(count_folds(found.surface, "plane") for found in discs), most=0)
    yield Figure("1 LU", clock.lu, "s")
    curves = real_curves(real("s1"))
    for name, choice in (
        ("its own cortex mask and cuts", {"region": cortex}),
        ("medial wall and three sulci", {"curves": curves}),
        ("medial wall alone", {"curves": curves[:1]}),
    ):
        seconds, found = clock.timed(partial(cb.flatten_to_patch, white, **choice))
        yield Figure(f"s1, {name}: time", seconds / clock.lu, "LU", 20)
        yield Figure("  mean length error", length_error(found), "%")
        yield Figure("  folds", count_folds(found.surface, "plane"), most=0)
        yield Figure("  overlap", found.evidence()["overlap_mm2"], "mm2")


@section
def chart(clock: Clock) -> Iterator[Figure]:
    """Back and forth, resampling, and section 6.1 of Angenent et al."""
    white = cb.read_surface(real(HEMISPHERE))
    small = cb.genus_zero_surface(cb.read_image(real("labels/hippocampus_001.nii.gz"))).surface
    curves, sphere = real_curves(real("s1")), cb.flatten_surface(white)
    for name, found in (
        ("s1 sphere", sphere),
        ("s1 plane", cb.flatten_surface(white, to="plane")),
        ("s1 disk", cb.flatten_to_disk(white, curves)),
        ("s1 patch", cb.flatten_to_patch(white, curves)),
        ("hippocampus sphere", cb.flatten_surface(small)),
    ):
        yield Figure(f"{name}: to the map and back", round_trip(found), "mm", 1e-6)
    link = cb.MapLink(white.with_point_data({"x": white.points[:, 0]}), sphere.surface)
    values = cb.resample_to_icosahedron(link, 7).source.point_data["x"]
    yield Figure("s1 at level 7: vertices without a value", np.isnan(values).sum(), most=0)
    for method in ("plain", "refined"):
        found = cb.flatten_surface(lobed_surface(), method=method)
        yield Figure(
            f"lobed surface, {method}: deviation of angles", angle_deviation(found), "deg", 4
        )
        deviations = patch_deviations(found)
        for word, measure in (("least", np.min), ("mean", np.mean), ("most", np.max)):
            yield Figure(f"  deviation of areas in 50 patches, {word}", measure(deviations))
