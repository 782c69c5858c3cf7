"""The demo's scene file."""

from __future__ import annotations

from contextlib import closing
from io import BytesIO
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy

from ..analysis.atlas.fsaverage import PARCELLATIONS
from ..analysis.atlas.hemisphere import DEPTH, FREESURFER_THICKNESS
from ..anatomy.cortex.segmentation import Cortex
from ..anatomy.cortex.surfaces import THICKNESS
from ..anatomy.genus.extract import CURVATURE
from ..geometry.image import Image
from ..geometry.surface.polydata import to_vtk_array
from ..maps.ball.mapping import BallMap
from ..maps.surface_map import SurfaceMap
from ..scene.balls import add_ball
from ..scene.builder import Builder, linked
from ..scene.cortex import add_cortex, surfaces_of
from ..scene.nodes import Node, nodes_of
from ..scene.results import add_map
from ..scene.runtime import Runtime
from .arrangement import show
from .contents import MODEL, is_map, is_visible, kind_of
from .regions import show_regions
from .slices import fit_slices

_POSITION_STEP = 2.0**-9
"""In mm."""
_OUTER_STEP = 2.0**-7
"""In mm, for the pial and the whole-brain surface, which no map of the scene is measured on."""
_MAP_STEP = 2.0**-30
"""On the unit sphere, whose smallest triangles are some thousand times larger."""
_FLAT_STEP = 2.0**-11
"""In mm. A flat map has thinner triangles than its anatomy."""
_NORMAL_STEP = 2.0**-3
"""Turns a normal by about three degrees. Normals serve only for shading."""
_DEPTH_STEP = 2.0**-1
"""In mm. Sulcal depth serves only for shading."""
_VALUE_STEP = 2.0**-7
"""Changes a value, such as a thickness, by at most 0.8%."""
_REPEATED = {
    "white": (THICKNESS,),
    "pial": (DEPTH, FREESURFER_THICKNESS, CURVATURE),
    "flat": (FREESURFER_THICKNESS, THICKNESS, CURVATURE),
}
"""By the kind of model: the arrays that it does not show, and that another model has too."""
_SLICE_PIXELS = 290, 300, 1
"""Of a slice view in a laptop's window. Slicer adapts the field of view to the true size."""


def write_demo_scene(
    path: Path, t1: Image, cortex: Cortex, sphere: SurfaceMap, ball: BallMap | None = None
) -> None:
    """Save the MRI, its tissues and surfaces, their regions and flat maps, and the brain's ball.

    The scene opens on the left side's regions beside their flat map. Only a cortex without that
    map gets the `sphere` of lh.white instead. To keep the file small, the other maps are left out
    and the numbers are rounded.
    """
    with closing(Runtime()) as runtime:
        scene = runtime.scene
        with Builder(scene, "ConformalBrain demo") as builder:
            volume = builder.volume("MNI152 T1", t1)
            models = surfaces_of(add_cortex(builder, "MNI152", volume, cortex, maps=["flat"]))
            if ball is not None:
                show(add_ball(builder, "MNI152 brain", models["brain"], ball, {}))
            white = models["lh.white"]
            flat = linked(white, "flat")
            mapped = flat or add_map(builder, "MNI152 lh.white", white, sphere, {})
        runtime.show_in_slices(volume)
        for view in nodes_of(scene, "vtkMRMLSliceNode"):
            view.SetDimensions(*_SLICE_PIXELS)
        fit_slices(white, models["brain"])
        show(mapped)
        if flat is not None:
            show_regions(white, PARCELLATIONS[0])
        for model in nodes_of(scene, MODEL):
            _compact(model)
        runtime.save(path)
    _deflate(path)


def _compact(model: Node) -> None:
    """Drop the digits that mean nothing, and that no compression can shorten."""
    mesh = model.GetMesh()
    for name in _REPEATED.get(kind_of(model), ()):
        mesh.GetPointData().RemoveArray(name)
    if not is_visible(model) or kind_of(model) == "flat":
        mesh.GetPointData().RemoveArray("Normals")  # triangles this small look smooth without
    for data in (mesh.GetPointData(), mesh.GetCellData()):
        for name in [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())]:
            values = vtk_to_numpy(data.GetArray(name))
            if data.GetArray(name) is data.GetNormals():
                values[:] = _rounded(values, _NORMAL_STEP)
            elif name == DEPTH:
                data.AddArray(to_vtk_array(_rounded(values, _DEPTH_STEP), name))
            elif values.dtype.kind == "f" and values.ndim == 1:
                fractions, exponents = np.frexp(values)
                shorter = np.ldexp(_rounded(fractions, _VALUE_STEP), exponents)
                data.AddArray(to_vtk_array(shorter, name))
    if model.GetMeshType() == model.PolyDataMeshType:
        mesh.GetPolys().ConvertTo32BitStorage()
        points = vtk_to_numpy(mesh.GetPoints().GetData())
        if kind_of(model) == "flat":
            mesh.GetPoints().SetData(to_vtk_array(_rounded(points, _FLAT_STEP)))
        elif is_map(model):
            points[:] = np.round(points / _MAP_STEP) * _MAP_STEP
        else:
            step = _POSITION_STEP if kind_of(model) == "white" else _OUTER_STEP
            mesh.GetPoints().SetData(to_vtk_array(_rounded(points, step)))


def _rounded(values: np.ndarray, step: float) -> np.ndarray:
    return np.asarray(np.round(values / step) * step, np.float32)


def _deflate(path: Path) -> None:
    """An .mrb is a zip file, which the slicer-core wheel leaves uncompressed."""
    with ZipFile(BytesIO(path.read_bytes())) as plain, ZipFile(path, "w", ZIP_DEFLATED) as packed:
        for name in plain.namelist():
            packed.writestr(name, plain.read(name))
