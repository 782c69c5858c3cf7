"""The demo's scene file."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..anatomy.cortex.segmentation import Cortex
from ..geometry.image import Image
from ..geometry.surface.polydata import to_vtk_array
from ..maps.ball.mapping import BallMap
from ..maps.surface_map import SurfaceMap
from ..scene.balls import add_ball
from ..scene.builder import Builder
from ..scene.cortex import add_cortex, surfaces_of
from ..scene.nodes import Node, nodes_of
from ..scene.results import add_map
from ..scene.runtime import Runtime
from .arrangement import show
from .contents import MODEL, is_map
from .slices import fit_slices

_POSITION_STEP = 2.0**-10
"""In mm: a thousandth of a voxel."""
_NORMAL_STEP = 2.0**-4
"""Turns a normal by about a degree. Normals serve only for shading."""
_SLICE_PIXELS = 290, 300, 1
"""Of a slice view in a laptop's window. Slicer adapts the field of view to the true size."""


def write_demo_scene(
    path: Path, t1: Image, cortex: Cortex, sphere: SurfaceMap, ball: BallMap | None = None
) -> None:
    """Save the MRI, its tissues and surfaces, the sphere of lh.white and the brain's ball.

    The scene opens on lh.white beside its sphere.
    """
    with closing(Runtime()) as runtime:
        scene = runtime.scene
        with Builder(scene, "ConformalBrain demo") as builder:
            volume = builder.volume("MNI152 T1", t1)
            models = surfaces_of(add_cortex(builder, "MNI152", volume, cortex))
            if ball is not None:
                show(add_ball(builder, "MNI152 brain", models["brain"], ball, {}))
            mapped = add_map(builder, "MNI152 lh.white", models["lh.white"], sphere, {})
        runtime.show_in_slices(volume)
        for view in nodes_of(scene, "vtkMRMLSliceNode"):
            view.SetDimensions(*_SLICE_PIXELS)
        fit_slices(models["lh.white"], models["brain"])
        show(mapped)
        for model in nodes_of(scene, MODEL):
            if model.GetPolyData() is not None:
                _compact(model)
        runtime.save(path)


def _compact(model: Node) -> None:
    """Drop the digits that mean nothing, and that no compression can shorten."""
    mesh = model.GetPolyData()
    if not is_map(model):  # a map's smallest triangles need every digit
        points = vtk_to_numpy(mesh.GetPoints().GetData())
        mesh.GetPoints().SetData(to_vtk_array(_rounded(points, _POSITION_STEP)))
    data = mesh.GetPointData()
    for name in [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())]:
        values = vtk_to_numpy(data.GetArray(name))
        if data.GetArray(name) is data.GetNormals():
            values[:] = _rounded(values, _NORMAL_STEP)
        elif values.dtype == np.float64:
            data.AddArray(to_vtk_array(values.astype(np.float32), name))


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    return np.asarray(np.round(values / step) * step, np.float32)
