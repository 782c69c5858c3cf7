"""Sphere carving and the map to the ball."""

from collections.abc import Iterator
from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
from blocks import sizes, unit_ball
from solids import dice, radius_error, smallest_dihedral

import conformalbrain as cb
from conformalbrain.geometry.resample import sample
from figures.harness import Clock, Figure, peak_gigabytes, real, section

WHITE_MATTER = "labels/mni_white_matter.nii.gz"


def mapped(source, **options):
    try:
        return cb.map_to_ball(source, **options)
    except cb.UnsoundResultError as error:
        return error.result


def ball_figures(name, source, most=0.0, **options) -> Iterator[Figure]:
    found, plain = mapped(source, **options), mapped(source, method="plain", **options)
    yield Figure(f"{name}: cells", len(found.mesh.cells))
    yield Figure(f"{name}: inverted by the plain map", (sizes(plain.mesh) <= 0).sum())
    yield Figure(f"{name}: inverted", 100 * (sizes(found.mesh) <= 0).mean(), "%", most)
    yield Figure(f"{name}: boundary off the sphere", radius_error(found.mesh), most=1e-12)
    if isinstance(source, cb.Image):
        yield Figure(f"{name}: Dice", dice(found.source, source), least=0.95)
        yield Figure(f"{name}: smallest dihedral", smallest_dihedral(found.source), "deg", least=5)


def map_file(path: Path) -> None:
    mapped(cb.read_image(path), size=2)


def warped_dice(moving, fixed) -> float:
    """Of two label maps, each given with its transfer, once the first is warped onto the second."""
    field = cb.compose(moving[1], fixed[1]).displacement
    grid = fixed[0].padded(6)
    positions = grid.positions(np.moveaxis(np.indices(grid.voxels.shape), 0, -1))
    shift = [sample(field.with_voxels(field.voxels[..., k]), positions) for k in range(3)]
    found = sample(moving[0].padded(1), positions + np.stack(shift, axis=-1), 0) > 0
    return 2 * (found & (grid.voxels > 0)).sum() / (found.sum() + (grid.voxels > 0).sum())


@section
def ball(clock: Clock) -> Iterator[Figure]:
    """Carving and the map to the ball; the white matter at 2 mm, the rest at the default size"""
    itself = unit_ball(8)
    gap = np.abs(mapped(itself).mesh.points - itself.points).max()
    yield Figure("a ball's distance from itself", gap, most=1e-3)
    for name in ("cube", "hippocampus", "striatum"):
        yield from ball_figures(f"{name}.vtk", cb.read_tetrahedra(real(f"tets/{name}.vtk")))
    subjects, gaps, trips = [], [], []
    for path in sorted(real("labels").glob("hippocampus_*")):
        image = cb.read_image(path)
        yield from ball_figures(path.name[:15], image)
        found = mapped(image)
        gaps.append(np.abs(mapped(image, solver="flow").mesh.points - found.mesh.points).max())
        transfer = cb.BallTransfer(found.source, found.mesh)
        points = found.source.points[found.source.cells].mean(axis=1)
        trips.append(np.abs(transfer.from_ball(transfer.to_ball(points)) - points).max())
        subjects.append((image, transfer))
    yield Figure("hippocampi: heat flow from the direct solve", max(gaps), most=1e-6)
    yield Figure("hippocampi: each cell's centre there and back", max(trips), "mm", 1e-6)
    overlaps = [warped_dice(*pair) for pair in permutations(subjects, 2)]
    yield Figure("hippocampi: least Dice of a warped pair", min(overlaps), least=0.9)
    yield Figure("hippocampi: largest Dice of a warped pair", max(overlaps))
    yield Figure("1 LU", clock.lu, "s")
    for name, path, size, most, limit in (
        ("prostate", "labels/prostate.nrrd", 0, 0, 3),
        ("white matter", WHITE_MATTER, 2, 0.01, 30),
    ):
        image = cb.read_image(real(path))
        yield from ball_figures(name, image, most, size=size)
        seconds = clock.seconds(partial(mapped, image, size=size))
        yield Figure(f"{name}: time from mask to ball", seconds / clock.lu, "LU", limit)
    yield Figure("white matter: peak memory", peak_gigabytes(map_file, real(WHITE_MATTER)), "GB", 4)
