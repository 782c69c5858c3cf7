"""Voxel images, and the choice of labels in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk

from ..base.errors import InputError
from ..base.linalg import Array, as_array, transformed
from .surface.mesh import read_only


@dataclass(frozen=True)
class Segment:
    """A named part of a segmentation: the voxels of one value in one layer.

    Attributes:
        name: As Slicer shows it.
        value: That of its voxels.
        layer: Its index along the image's fourth axis, where segments overlap.
        colour: RGB from 0 to 1.
    """

    name: str
    value: int
    layer: int = 0
    colour: tuple[float, float, float] = (0.5, 0.5, 0.5)


@dataclass(frozen=True, eq=False)
class Image:
    """Voxels, and where they are. Its arrays are read-only.

    Attributes:
        voxels: Indexed [i, j, k]. A fourth axis holds a segmentation's layers or a series' frames.
        affine: Takes a voxel's index to RAS mm; shape (4, 4).
        segments: Those of a segmentation.
    """

    voxels: Array
    affine: Array
    segments: tuple[Segment, ...] = ()

    def __post_init__(self) -> None:
        voxels = as_array(self.voxels)
        affine = as_array(self.affine)
        if voxels.ndim == 4 and voxels.shape[3] == 1:
            voxels = voxels[..., 0]
        if voxels.ndim not in (3, 4) or voxels.dtype.kind not in "biuf" or not voxels.size:
            raise InputError(
                f"An image needs three axes of real numbers; this one has shape {voxels.shape} "
                f"and type {voxels.dtype}."
            )
        if (
            affine.shape != (4, 4)
            or affine.dtype.kind not in "iuf"
            or not np.isfinite(affine).all()
            or not np.linalg.det(affine)
        ):
            raise InputError("The image's index-to-RAS matrix is not an invertible 4 x 4 matrix.")
        object.__setattr__(self, "voxels", read_only(voxels))
        object.__setattr__(self, "affine", read_only(affine.astype(np.float64)))

    @property
    def spacing(self) -> Array:
        """The size of a voxel along each axis, in mm."""
        return np.asarray(np.linalg.norm(self.affine[:3, :3], axis=0))

    @property
    def voxel_volume(self) -> float:
        """In cubic millimetres."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    def positions(self, indices: Array) -> Array:
        """Locate voxels.

        Args:
            indices: Whole or fractional, shape (..., 3).

        Returns:
            Their positions in RAS mm, of the same shape.
        """
        return transformed(self.affine, indices)

    def indices(self, positions: Array) -> Array:
        """The inverse of `positions`.

        Args:
            positions: In RAS mm, shape (..., 3).

        Returns:
            Their fractional voxel indices, of the same shape.
        """
        return transformed(np.linalg.inv(self.affine), positions)

    def with_voxels(self, voxels: Array) -> Image:
        """Put other values on the same grid.

        Args:
            voxels: With the same first three axes.

        Returns:
            An image without segments.
        """
        return replace(self, voxels=voxels, segments=())

    def cropped(self, box: tuple[slice, ...]) -> Image:
        """Cut out a box.

        Args:
            box: A slice of indices, with its start, for each of the three axes.

        Returns:
            Those voxels, at the same place in space.
        """
        affine = self.affine.copy()
        affine[:3, 3] = self.positions(np.array([part.start for part in box]))
        return replace(self, voxels=self.voxels[box], affine=affine)

    def padded(self, margin: int) -> Image:
        """Surround a 3D volume with zeros.

        Args:
            margin: In voxels, on every side.

        Returns:
            The larger volume, at the same place in space.
        """
        affine = self.affine.copy()
        affine[:3, 3] = self.positions(np.full(3, -margin))
        return replace(self, voxels=np.pad(self.voxels, margin), affine=affine)

    def __repr__(self) -> str:
        return f"Image({self.voxels.shape}, {self.voxels.dtype}, {self.spacing.round(3)} mm)"


def to_itk(image: Image) -> sitk.Image:
    """Copy an image for SimpleITK, which works in LPS. A fourth axis becomes components."""
    voxels = image.voxels.view(np.uint8) if image.voxels.dtype == bool else image.voxels
    result = sitk.GetImageFromArray(voxels.swapaxes(0, 2), isVector=voxels.ndim == 4)
    affine = image.affine[:3] * [[-1], [-1], [1]]
    result.SetSpacing(image.spacing.tolist())
    result.SetDirection((affine[:, :3] / image.spacing).ravel().tolist())
    result.SetOrigin(affine[:, 3].tolist())
    return result


def bounding_box(mask: Array, margin: int = 0) -> tuple[slice, ...]:
    """The slices that hold every set voxel and a margin, as far as the array reaches."""
    box = []
    for axis, length in enumerate(mask.shape):
        filled = np.flatnonzero(mask.any(axis=tuple(set(range(mask.ndim)) - {axis})))
        box.append(
            slice(max(int(filled[0]) - margin, 0), min(int(filled[-1]) + 1 + margin, length))
        )
    return tuple(box)


def whole_labels(image: Image) -> Array:
    """Return the voxels as integers, refusing what is plainly not a label map."""
    voxels = image.voxels
    if voxels.dtype.kind != "f":
        return voxels
    voxels = np.nan_to_num(voxels, nan=0.0, posinf=0.0, neginf=0.0)
    rounded = np.rint(voxels)
    fractional = int((np.abs(voxels - rounded) > 1e-3).sum())
    if fractional:
        raise InputError(
            f"This is not a label map: {fractional:,} voxels hold fractions, between "
            f"{voxels.min():.4g} and {voxels.max():.4g}. Threshold or segment it first."
        )
    largest = float(max(rounded.max(), -rounded.min()))
    if largest > 2**53:
        raise InputError(f"This is not a label map: it has values as large as {largest:.4g}.")
    return np.asarray(rounded.astype(np.int32 if largest < 2**31 else np.int64))


def holds_labels(image: Image) -> bool:
    """Whether the voxels are whole numbers in patches; most of a scan's neighbours differ."""
    if image.segments or image.voxels.dtype == bool:
        return True
    if image.voxels.dtype.kind == "f" and (np.abs(image.voxels - np.rint(image.voxels)) > 0).any():
        return False
    for axis in range(3):
        voxels = np.moveaxis(image.voxels, axis, 0)
        both = (voxels[:-1] != 0) & (voxels[1:] != 0)
        if np.count_nonzero(both & (voxels[:-1] != voxels[1:])) > np.count_nonzero(both) / 2:
            return False
    return True


def select_mask(image: Image, labels: Sequence[int | str] = ()) -> Image:
    """Return the mask of the given label values or segment names; of all non-zero if none."""
    voxels = whole_labels(image)
    if voxels.ndim == 4 and not image.segments:
        raise InputError(
            f"The image is 4D, with {voxels.shape[3]} frames or channels. Save the one that holds "
            "the labels as a 3D volume."
        )
    layers = voxels if voxels.ndim == 4 else voxels[..., None]
    if isinstance(labels, int | str | np.integer):
        labels = [labels]
    mask = np.zeros(layers.shape[:3], bool) if len(labels) else np.asarray(layers.any(axis=3))
    for label in labels:
        chosen = np.zeros_like(mask)
        for segment in _segments_called(image, label):
            chosen |= layers[..., segment.layer] == segment.value
        if not chosen.any():
            raise InputError(f"No voxel has the label {label!r}. {_on_offer(image, voxels)}")
        mask |= chosen
    if not mask.any():
        raise InputError("The label map is empty: every voxel is zero. Segment something first.")
    return image.with_voxels(mask)


def _segments_called(image: Image, label: int | str) -> list[Segment]:
    if isinstance(label, str):
        return [segment for segment in image.segments if segment.name == label]
    found = [segment for segment in image.segments if segment.value == label]
    if len(found) > 1:
        names = " and ".join(repr(segment.name) for segment in found)
        raise InputError(
            f"The label {label} is used in {len(found)} layers, by the segments {names}. Choose "
            "one by its name."
        )
    return found or [Segment("", label)]


def _on_offer(image: Image, voxels: Array) -> str:
    if image.segments:
        return (
            "Its segments are " + ", ".join(f"{s.name!r} ({s.value})" for s in image.segments) + "."
        )
    values = np.unique(voxels[voxels != 0]).astype(int).tolist()
    listed = ", ".join(map(str, values[:20])) + (", ..." if len(values) > 20 else "")
    return f"The labels in it are {listed}." if values else "The label map is empty."
