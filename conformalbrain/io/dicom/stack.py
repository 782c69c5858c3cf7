"""Frames to a volume, each placed and rescaled by its own attributes.

ITK's series reader spreads the slices evenly whatever their positions, and gives all of them the
pixel type of the first.
"""

from __future__ import annotations

import filecmp
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from ...base.errors import InputError, ras_text
from ...base.linalg import Array
from ...geometry.image import Image
from ..files import LPS
from ..limits import require_voxels
from ..remarks import doubt, note
from .frames import Frame, damaged, stored_pixels

SAME_PLACE_MM = 0.01
TOLERANCE = 0.1
"""Of a voxel: how far a slice may lie from an even grid. Some scanners round to 0.1 mm."""
MAX_GROWTH = 16
"""Of the number of voxels by resampling. Beyond it, most of the volume would be invented."""


def stack(frames: list[Frame]) -> Image:
    """The volume of one series. Echoes and time points make a fourth axis."""
    if obstacle := next((f.header.obstacle for f in frames if f.header.obstacle), ""):
        raise InputError(obstacle)
    if frames[0].header.is_quadruped:
        doubt("Its axes are a four-legged animal's, and were read as a person's. Check them.")
    axes, spacing = _plane(frames)
    places = _by_place(frames, axes[2])
    require_voxels([*frames[0].header.size, len(places), len(places[0])])
    # In mm along the rows, the columns and the normal.
    corners = np.array([place[0].position for place in places]) @ axes.T
    _check_completeness(places, np.diff(corners[:, 2]))
    voxels = _voxels(places)
    even = np.linspace(corners[0], [*corners[0, :2], corners[-1, 2]], len(places))
    steps = np.array([*spacing, even[1, 2] - even[0, 2]])
    is_off = np.abs(corners - even).max(axis=0) > TOLERANCE * steps
    origin = corners[0].copy()
    if is_off[:2].any():
        voxels, origin[:2] = _upright(voxels, corners, spacing)
    if is_off[2]:
        voxels, steps[2] = _evenly_spaced(voxels, corners[:, 2])
    affine = np.eye(4)
    affine[:3] = np.column_stack([axes.T * steps, origin @ axes]) * LPS[:, None]
    return Image(voxels.T, affine)


def _plane(frames: list[Frame]) -> tuple[Array, Array]:
    """The directions of a row, a column and the normal, as rows; and the first two spacings."""
    for frame in frames:
        stated = (frame.position, frame.orientation, frame.spacing)
        numbers = [*frame.position, *frame.orientation, *frame.spacing, frame.slope]
        if (
            tuple(map(len, stated)) != (3, 6, 2)
            or not np.isfinite([*numbers, frame.intercept]).all()
            or min(frame.spacing) <= 0
        ):
            raise InputError(
                f"{frame.header.file.name} does not state its position, orientation and pixel "
                "spacing, so it is no slice of a volume."
            )
    planes = np.array([[*frame.orientation, *frame.spacing] for frame in frames])
    if np.ptp(planes, axis=0).max() > 1e-3 or len({frame.header.size for frame in frames}) > 1:
        raise InputError(
            "its slices differ in orientation or size, as those of a localizer do. Choose another "
            "series, or move the odd files away."
        )
    # The stored directions are rounded; take the nearest pair at right angles.
    left, lengths, right = np.linalg.svd(planes[0, :6].reshape(2, 3), full_matrices=False)
    if np.abs(lengths - 1).max() > 0.01:
        raise InputError("the rows and columns of its slices are not at right angles.")
    axes = left @ right
    return np.vstack([axes, np.cross(*axes)]), planes[0, :5:-1]


def _by_place(frames: list[Frame], normal: Array) -> list[list[Frame]]:
    """For each position along the normal, its frames by echo and time, without copies."""
    heights = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(heights, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(heights[order]) > SAME_PLACE_MM) + 1)
    places = [_in_time([frames[k] for k in run]) for run in runs]
    if len(places) == 1:
        raise InputError(
            "the series has one slice, not a volume. Name a folder that holds all its files."
        )
    echoes = {tuple(frame.echo_time for frame in place) for place in places}
    is_moving = any(np.ptp([f.position for f in place], axis=0).max() > 0.1 for place in places)
    if is_moving or len({len(place) for place in places}) > 1 or len(echoes) > 1 < len(places[0]):
        raise InputError(
            f"its {sum(map(len, places))} images lie at {len(places)} positions, but do not make "
            "whole volumes of each echo or time point. Copy the whole series again."
        )
    if len(places[0]) > 1:
        note(f"Its {len(places[0])} volumes are ordered by echo time, then as they were acquired.")
    return places


def _in_time(frames: list[Frame]) -> list[Frame]:
    kept: dict[tuple[float, ...], Frame] = {}
    for frame in frames:
        moment = (frame.echo_time, frame.time_point, frame.header.instance or 0, frame.index)
        first = kept.setdefault(moment, frame)
        if first is not frame and not _are_copies(first, frame):
            raise InputError(
                f"{first.header.file.name} and {frame.header.file.name} are different images of "
                "the same number and position. Keep each scan in a folder of its own."
            )
    return [kept[moment] for moment in sorted(kept)]


def _are_copies(one: Frame, other: Frame) -> bool:
    files = (one.header.file, other.header.file)
    return filecmp.cmp(*files, shallow=False) or (
        (one.slope, one.intercept) == (other.slope, other.intercept)
        and np.array_equal(*(stored_pixels(file)[one.index] for file in files))
    )


def _check_completeness(places: list[list[Frame]], gaps: Array) -> None:
    """Refuse slices that are missing inside the stack, and doubt those missing at its ends."""
    frames = [place[0] for place in places]
    numbers = [frame.in_stack for frame in frames]
    if None in numbers or len(set(numbers)) < len(numbers):
        numbers = [frame.header.instance for frame in frames]
    known = np.array([number for number in numbers if number is not None])
    is_numbered = len(set(known)) == len(frames)
    if is_numbered:
        jumps = np.abs(np.diff(known))
        # Where the numbers go with the positions, a jump in both is a loss and not a protocol.
        if gaps.max() > 1.5 * gaps.min() and np.ptp(gaps / jumps) < TOLERANCE * gaps.min():
            raise InputError(
                f"slices are missing: the gaps range from {gaps.min():.3g} to {gaps.max():.3g} mm, "
                "the widest after the slice with a corner at "
                f"{ras_text(frames[gaps.argmax()].position * LPS)}. Copy the whole series again."
            )
    advice = "so slices seem to be missing at an end. Check that the whole series was copied."
    announced = frames[0].header.announced
    if frames[0].header.announced_images == len(places) >= announced:
        return  # GE numbers the slices of a slab before it drops those at the ends
    if announced > len(places):
        doubt(f"Its headers announce {announced} slices and it has {len(places)}, {advice}")
    # A second echo or component may be numbered on from the first, and a reformat from its key.
    elif is_numbered and not announced and len(places[0]) == 1 and not frames[0].component:
        is_run = np.ptp(known) == len(known) - 1
        if is_run and known.min() > 1 + frames[0].is_derived and not _is_later_echo(frames, known):
            doubt(f"Its slices are numbered from {known.min()}, {advice}")


def _is_later_echo(frames: list[Frame], numbers: Array) -> bool:
    return bool(frames[0].echo_time and (numbers.min() - 1) % len(numbers) == 0)


def _voxels(places: list[list[Frame]]) -> Array:
    """Indexed [volume, slice, row, column]. Each file is read once."""
    wanted: dict[Path, list[tuple[int, int, Frame]]] = defaultdict(list)
    for number, place in enumerate(places):
        for volume, frame in enumerate(place):
            wanted[frame.header.file].append((volume, number, frame))
    scalings = np.array([[f.slope, f.intercept] for place in places for f in place])
    voxels = None
    for file, own in wanted.items():
        stored = stored_pixels(file)
        if stored.shape[:0:-1] != own[0][2].header.size:
            raise damaged(file)
        kind = _rescaled_type(stored.dtype, scalings)
        if voxels is None:
            voxels = np.zeros((len(places[0]), len(places), *stored.shape[1:]), kind)
        voxels = voxels.astype(np.result_type(voxels, kind), copy=False)
        for volume, number, frame in own:
            voxels[volume, number] = stored[frame.index] * frame.slope + frame.intercept
    assert voxels is not None
    return voxels


def _rescaled_type(stored: np.dtype, scalings: Array) -> np.dtype:
    if (scalings == (1, 0)).all():
        return stored
    if stored.itemsize > 2:
        return np.dtype(np.float64)
    is_whole = (scalings % 1 == 0).all() and np.abs(scalings).max() < 2**14
    return np.dtype(np.int32 if is_whole else np.float32)


def _require_little_growth(before: Array, shape: tuple[float, ...]) -> None:
    if np.prod(shape) > MAX_GROWTH * before.size:
        raise InputError("its slices lie too far apart, or too unevenly, to make one volume.")
    require_voxels(map(int, shape))


def _upright(voxels: Array, corners: Array, spacing: Array) -> tuple[Array, Array]:
    """Shift each slice within its plane onto one grid; return that, and the grid's corner."""
    shifts = (corners[:, :2] - corners[0, :2]) / spacing
    low = np.floor(shifts.min(axis=0) + TOLERANCE)
    extra = np.ceil(shifts.max(axis=0) - TOLERANCE) - low
    shape = (*voxels.shape[:2], *(voxels.shape[2:] + extra[::-1]))
    _require_little_growth(voxels, shape)
    result = np.empty(tuple(map(int, shape)), np.float32)
    for volume, number in np.ndindex(*voxels.shape[:2]):
        result[volume, number] = ndimage.affine_transform(
            voxels[volume, number].astype(np.float32),
            np.ones(2),
            np.round(low - shifts[number], 3)[::-1],
            result.shape[2:],
            order=1,
            cval=np.nan,
        )
    drift = np.linalg.norm(shifts * spacing, axis=1).max()
    tilt = np.degrees(np.arctan2(drift, np.ptp(corners[:, 2])))
    doubt(
        f"Its slices are shifted against each other, as by a gantry tilt of {tilt:.2g} degrees. "
        "They were resampled onto an upright grid, with NaN where no slice reaches."
    )
    return result, corners[0, :2] + low * spacing


def _evenly_spaced(voxels: Array, heights: Array) -> tuple[Array, float]:
    """Interpolate between the slices at about their smallest gap; return that too."""
    gaps = np.diff(heights)
    # One pair of slices that nearly coincide, where two slabs meet, must not set the step.
    count = round(np.ptp(heights) / max(gaps.min(), np.median(gaps) / 4)) + 1
    shape = (len(voxels), count, *voxels.shape[2:])
    _require_little_growth(voxels, shape)
    levels, step = np.linspace(heights[0], heights[-1], count, retstep=True)
    result = np.empty(shape, np.float32)
    for number, at in enumerate(np.interp(levels, heights, np.arange(len(heights))).round(4)):
        share = at % 1
        result[:, number] = voxels[:, int(at)] * (1 - share) + voxels[:, int(np.ceil(at))] * share
    doubt(
        f"Its slices are unevenly spaced, or some are missing: the gaps range from "
        f"{gaps.min():.3g} to {gaps.max():.3g} mm. They were resampled to {step:.3g} mm."
    )
    return result, float(step)
