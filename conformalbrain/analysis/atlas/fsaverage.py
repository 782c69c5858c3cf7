"""One hemisphere of the atlas, and the standard meshes that values are exchanged on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.errors import InputError, SizeError
from ...base.linalg import Array, unit
from ...geometry.surface.mesh import LabelTable, Surface
from ...geometry.surface.planar import SphereLocator
from ...geometry.surface.topology import edge_keys
from .carrying import carried_labels

SIDES = {"left": "lh", "right": "rh"}
"""The prefix of each side's files."""
STRUCTURES = {"left": "CortexLeft", "right": "CortexRight"}
"""GIFTI's names."""
PARCELLATIONS = ("desikan", "destrieux")
MEDIAL_WALL = 0
"""The label of what is not cortex, in both parcellations."""
LEVELS = {"fsaverage5": 5, "fsaverage6": 6, "fsaverage7": 7}
FS_LR = "fs_LR_32k"
MESHES = (*LEVELS, FS_LR)
VERTEX_COUNTS = {10_242: "fsaverage5", 40_962: "fsaverage6", 163_842: "fsaverage7", 32_492: FS_LR}
RADIUS = 100.0
"""Of FreeSurfer's spheres, in mm."""


@dataclass(frozen=True, eq=False)
class Average:
    """One hemisphere of fsaverage. All spheres are unit spheres in fsaverage's frame.

    Attributes:
        side: "left" or "right".
        faces: Of fsaverage5, which the next two are on.
        shapes: The positions of `sphere`, `white`, `pial`, `inflated` and `flat`, in mm.
        folding: FreeSurfer's `sulc` and `curv`, which are positive in sulci.
        is_flat: Which faces the flat map has.
        fs_lr: The sphere of fs_LR 32k, with the two parcellations as its arrays.
        sulci: For each landmark, points along its fundus on the sphere.
        cuts: The same for the cuts of the flat map, each from the medial wall outwards.
    """

    side: str
    faces: Array
    shapes: Mapping[str, Array]
    folding: Mapping[str, Array]
    is_flat: Array
    fs_lr: Surface
    sulci: Mapping[str, Array]
    cuts: tuple[Array, ...]

    @property
    def tables(self) -> Mapping[str, LabelTable]:
        """The names and colours of each parcellation's regions."""
        return self.fs_lr.label_tables

    def sphere(self, mesh: str) -> Surface:
        """The unit sphere of one of `MESHES`, in its own vertex numbering."""
        if mesh == FS_LR:
            return Surface(self.fs_lr.points, self.fs_lr.faces)
        points = self.shapes["sphere"]
        faces = self.faces
        for _ in range(_level(mesh) - 5):
            ends, faces = divided(faces, len(points))
            points = np.vstack([points, unit(points[ends].sum(axis=0))])
        return Surface(points, faces)

    def surface(self, shape: str, mesh: str) -> Surface:
        """One of the `shapes` on one of `MESHES`, with the folding and the regions as arrays.

        Finer meshes only divide fsaverage5's triangles. The flat map lacks some faces.
        """
        sphere = self.sphere(mesh)
        locate = self._locator
        places = locate(sphere.points)
        faces = sphere.faces
        points = places.read(self.shapes[shape])
        if shape == "sphere":
            points = RADIUS * sphere.points
        elif shape == "flat":
            on_map = np.zeros(len(self.shapes[shape]))
            on_map[self.faces[self.is_flat]] = 1
            middles = locate(unit(sphere.points[faces].sum(axis=1)))
            is_inside = places.read(on_map) > 1 - 1e-3
            faces = faces[self.is_flat[middles.cells] & is_inside[faces].all(axis=1)]
        arrays = {name: places.read(values) for name, values in self.folding.items()}
        for name in PARCELLATIONS:
            arrays[name] = carried_labels(self.fs_lr, self.fs_lr.point_data[name], sphere.points)
        metadata = {"AnatomicalStructurePrimary": STRUCTURES[self.side]}
        return Surface(points, faces, arrays, label_tables=self.tables, metadata=metadata)

    @cached_property
    def _locator(self) -> SphereLocator:
        return SphereLocator(self.shapes["sphere"], self.faces)


def divided(faces: Array, count: int) -> tuple[Array, Array]:
    """Cut each triangle into four, and number the parts as FreeSurfer's icosahedra do.

    Returns the two ends of each new vertex's edge, shape (2, k), and the new faces.
    """
    keys = edge_keys(faces[:, [2, 1, 0]].ravel(), faces[:, [0, 2, 1]].ravel(), count)
    edges, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    ca, bc, ab = (count + np.argsort(order)[edge]).reshape(-1, 3).T
    a, b, c = faces.T
    others = np.column_stack([ca, bc, c, ab, bc, ca, ab, b, bc]).reshape(-1, 3)
    return np.stack(np.divmod(edges[order], count)), np.vstack(
        [np.column_stack([a, ab, ca]), others]
    )


def mesh_with(count: int, name: str) -> str:
    """The standard mesh that an array called `name` is for, by its length."""
    if count not in VERTEX_COUNTS:
        known = ", ".join(f"{mesh} has {size:,}" for size, mesh in VERTEX_COUNTS.items())
        raise SizeError(f"{name!r} has {count:,} values, which fits no standard mesh: {known}.")
    return VERTEX_COUNTS[count]


def _level(mesh: str) -> int:
    if mesh not in LEVELS:
        raise InputError(f"The standard meshes are {', '.join(MESHES)}; not {mesh!r}.")
    return LEVELS[mesh]
