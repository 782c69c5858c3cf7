"""Small inputs in a scene, made with Slicer's own calls, and what tests ask of a scene."""

import numpy as np
import slicer
import vtk

from conformalbrain.geometry.surface.polydata import to_polydata


def add_model(scene, surface, name="potato"):
    node = scene.AddNewNodeByClass("vtkMRMLModelNode", name)
    node.SetAndObservePolyData(to_polydata(surface))
    node.CreateDefaultDisplayNodes()
    return node


def ring_and_ball():
    """Label 1 is a ring about (12, 12, 6) with a narrow hole; label 2 a ball about (31, 12, 6)."""
    x, y, z = np.indices((40, 25, 13)) - np.reshape([12, 12, 6], (3, 1, 1, 1))
    ring = (np.hypot(x, y) - 5.5) ** 2 + z**2 < 17
    return (ring + 2 * ((x - 19) ** 2 + y**2 + z**2 < 26)).astype(np.uint8)


def add_labels(scene, voxels=None, name="labels"):
    node = scene.AddNewNodeByClass("vtkMRMLLabelMapVolumeNode", name)
    slicer.util.updateVolumeFromArray(node, (ring_and_ball() if voxels is None else voxels).T)
    return node


def add_segmentation(scene, name="parts"):
    """The segments "ring" and "ball", with the IDs Segment_1 and Segment_2."""
    node = scene.AddNewNodeByClass("vtkMRMLSegmentationNode", name)
    node.CreateDefaultDisplayNodes()
    for label, title in ((1, "ring"), (2, "ball")):
        mask = add_labels(scene, (ring_and_ball() == label).astype(np.uint8))
        grid, segment = slicer.vtkOrientedImageData(), slicer.vtkSegment()
        grid.DeepCopy(mask.GetImageData())
        scene.RemoveNode(mask)
        segment.SetName(title)
        segment.AddRepresentation("Binary labelmap", grid)
        node.GetSegmentation().AddSegment(segment, f"Segment_{label}")
    return node


def add_segment(node, name, mask):
    """Add a label map as a segment in a layer of its own, and return the segment's ID."""
    logic, segment = slicer.vtkSlicerSegmentationsModuleLogic, slicer.vtkSegment()
    grid = logic.CreateOrientedImageDataFromVolumeNode(mask)
    grid.UnRegister(None)
    segment.SetName(name)
    segment.AddRepresentation("Binary labelmap", grid)
    node.GetSegmentation().AddSegment(segment, f"{name} added")
    return f"{name} added"


def move(node, shift, warped=False):
    """Shift a node by a parent transform: a matrix, or a spline, which Slicer takes for a warp."""
    transform = node.GetScene().AddNewNodeByClass("vtkMRMLTransformNode")
    if warped:
        spline, before, after = vtk.vtkThinPlateSplineTransform(), vtk.vtkPoints(), vtk.vtkPoints()
        for corner in 60.0 * np.indices((2, 2, 2)).reshape(3, -1).T:
            before.InsertNextPoint(corner)
            after.InsertNextPoint(corner + shift)
        spline.SetBasisToR()
        spline.SetSourceLandmarks(before)
        spline.SetTargetLandmarks(after)
        transform.SetAndObserveTransformToParent(spline)
    else:
        matrix = np.eye(4)
        matrix[:3, 3] = shift
        transform.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(matrix))
    node.SetAndObserveTransformNodeID(transform.GetID())
    return transform


def contents(scene):
    """The IDs of all nodes, and the number of items in the subject hierarchy."""
    hierarchy = scene.GetSubjectHierarchyNode()
    return {node.GetID() for node in scene.GetNodes()}, hierarchy.GetNumberOfItems()


def folder_of(node):
    """The name of the subject-hierarchy item that holds a node."""
    hierarchy = node.GetScene().GetSubjectHierarchyNode()
    return hierarchy.GetItemName(hierarchy.GetItemParent(hierarchy.GetItemByDataNode(node)))
