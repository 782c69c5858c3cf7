"""The demo's scene file."""

from __future__ import annotations

from contextlib import closing
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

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
from .contents import MODEL, is_map, is_visible
from .slices import fit_slices

_POSITION_STEP = 2.0**-9
"""In mm."""
_MAP_STEP = 2.0**-30
"""On the unit sphere, whose smallest triangles are some thousand times larger."""
_NORMAL_STEP = 2.0**-3
"""Turns a normal by about three degrees. Normals serve only for shading."""
_VALUE_STEP = 2.0**-8
"""Changes a value, such as a thickness, by at most 0.4%."""
_SLICE_PIXELS = 290, 300, 1
"""Of a slice view in a laptop's window. Slicer adapts the field of view to the true size."""


def write_demo_scene(
    path: Path, t1: Image, cortex: Cortex, sphere: SurfaceMap, ball: BallMap | None = None
) -> None:
    """Save the MRI, its tissues and surfaces, the sphere of lh.white and the brain's ball.

    The scene opens on lh.white beside its sphere. Its numbers are rounded, to keep it small.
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
            _compact(model)
        runtime.save(path)
    _deflate(path)


def _compact(model: Node) -> None:
    """Drop the digits that mean nothing, and that no compression can shorten."""
    mesh = model.GetMesh()
    if not is_visible(model):
        mesh.GetPointData().RemoveArray("Normals")  # triangles this small look smooth without
    for data in (mesh.GetPointData(), mesh.GetCellData()):
        for name in [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())]:
            values = vtk_to_numpy(data.GetArray(name))
            if data.GetArray(name) is data.GetNormals():
                values[:] = _rounded(values, _NORMAL_STEP)
            elif values.dtype.kind == "f" and values.ndim == 1:
                fractions, exponents = np.frexp(values)
                shorter = np.ldexp(_rounded(fractions, _VALUE_STEP), exponents)
                data.AddArray(to_vtk_array(shorter, name))
    if model.GetMeshType() == model.PolyDataMeshType:
        mesh.GetPolys().ConvertTo32BitStorage()
        points = vtk_to_numpy(mesh.GetPoints().GetData())
        if is_map(model):
            points[:] = np.round(points / _MAP_STEP) * _MAP_STEP
        else:
            mesh.GetPoints().SetData(to_vtk_array(_rounded(points, _POSITION_STEP)))


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    return np.asarray(np.round(values / step) * step, np.float32)


def _deflate(path: Path) -> None:
    """An .mrb is a zip file, which the slicer-core wheel leaves uncompressed."""
    with ZipFile(BytesIO(path.read_bytes())) as plain, ZipFile(path, "w", ZIP_DEFLATED) as packed:
        for name in plain.namelist():
            packed.writestr(name, plain.read(name))
