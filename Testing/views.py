"""Pictures of a scene's views, drawn by Slicer's own displayable managers with no X server."""

from contextlib import contextmanager

import numpy as np
import slicer
import vtk
from vtkmodules.util.numpy_support import vtk_to_numpy

from conformalbrain.report.pictures import write_png

_BOTH = ["MarkupsDisplayableManager", "ColorLegendDisplayableManager"]
_THREE_D = ["CameraDisplayableManager", "ModelDisplayableManager", *_BOTH]
_THREE_D += ["SegmentationsDisplayableManager3D"]
_SLICE = ["ModelSliceDisplayableManager", "SegmentationsDisplayableManager2D", *_BOTH]


def _window(size):
    window = vtk.vtkEGLRenderWindow()
    window.SetOffScreenRendering(True)
    window.SetMultiSamples(0)
    window.SetSize(*size)
    return window


def can_render():
    """Whether this machine has EGL and a driver for it."""
    return hasattr(vtk, "vtkEGLRenderWindow") and bool(_window((8, 8)).SupportsOpenGL())


@contextmanager
def _logic(scene):
    logic, markups = slicer.vtkMRMLApplicationLogic(), slicer.vtkSlicerMarkupsLogic()
    logic.SetMRMLScene(scene)
    logic.SetModuleLogic("Markups", markups)
    markups.SetMRMLApplicationLogic(logic)
    vtk.vtkObject.GlobalWarningDisplayOff()  # it registers the markups classes a second time
    markups.SetMRMLScene(scene)
    vtk.vtkObject.GlobalWarningDisplayOn()
    try:
        yield logic
    finally:
        markups.SetMRMLScene(None)
        logic.SetMRMLScene(None)


@contextmanager
def _view(node, logic, factory, managers, size, backdrop=None):
    window, renderer = _window(size), vtk.vtkRenderer()
    if backdrop is not None:
        renderer.AddViewProp(backdrop)  # first, so that translucent overlays blend with it
    window.AddRenderer(renderer)
    interactor = vtk.vtkGenericRenderWindowInteractor()
    interactor.SetRenderWindow(window)
    factory.SetMRMLApplicationLogic(logic)
    for name in managers:
        if not factory.IsDisplayableManagerRegistered(f"vtkMRML{name}"):
            factory.RegisterDisplayableManager(f"vtkMRML{name}")
    group = slicer.vtkMRMLDisplayableManagerGroup()
    group.Initialize(factory, renderer)
    group.SetMRMLDisplayableNode(node)
    # The legends' manager knows only of nodes that are added while it watches.
    scene = node.GetScene()
    for legend in [each for each in scene.GetNodes() if each.IsA("vtkMRMLColorLegendDisplayNode")]:
        scene.InvokeEvent(scene.NodeAddedEvent, legend)
    try:
        yield renderer
    finally:
        group.SetMRMLDisplayableNode(None)
        factory.SetMRMLApplicationLogic(None)
        window.Finalize()


def _picture(renderer, path):
    window = renderer.GetRenderWindow()
    window.Render()
    grab = vtk.vtkWindowToImageFilter()
    grab.SetInput(window)
    grab.ReadFrontBufferOff()
    grab.Update()
    pixels = vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars())
    picture = pixels.reshape(*window.GetSize()[::-1], 3)[::-1] / 255
    if path is not None:
        write_png(path, picture)
    return picture


def add_3d_view(scene):
    """Return the scene's 3D view node, which the application always has."""
    node = scene.GetFirstNodeByClass("vtkMRMLViewNode")
    if node is None:
        node = slicer.vtkMRMLViewNode()
        node.SetLayoutName("1")
        scene.AddNode(node)
    node.SetMappedInLayout(True)
    return node


def render_3d(scene, path=None, size=(720, 420), towards=(0, 1, 0), zoom=1.0, bounds=None):
    """Return the 3D view as RGB from 0 to 1. The camera lies `towards` from what it frames."""
    node = add_3d_view(scene)
    factory = slicer.vtkMRMLThreeDViewDisplayableManagerFactory.GetInstance()
    with _logic(scene) as logic, _view(node, logic, factory, _THREE_D, size) as renderer:
        renderer.SetBackground(node.GetBackgroundColor())
        renderer.SetBackground2(node.GetBackgroundColor2())
        renderer.GradientBackgroundOn()
        vtk.vtkLightKit().AddLightsToRenderer(renderer)
        camera = renderer.GetActiveCamera()
        camera.SetFocalPoint(0, 0, 0)
        camera.SetPosition(500.0 * np.array(towards))
        camera.SetViewUp(0, 0, 1)
        renderer.GetRenderWindow().Render()
        renderer.ResetCamera(*([] if bounds is None else [np.transpose(bounds).ravel()]))
        camera.Dolly(zoom)
        renderer.ResetCameraClippingRange()
        return _picture(renderer, path)


def render_slice(scene, path=None, name="Red", size=(420, 420), width_mm=200.0):
    """Return a slice view as RGB from 0 to 1. `Runtime.show_in_slices` adds the views."""
    with _logic(scene) as logic:
        return _render_slice(scene, logic, path, name, size, width_mm)


def _render_slice(scene, logic, path, name, size, width_mm):
    layers = slicer.vtkMRMLSliceLogic()
    layers.SetMRMLApplicationLogic(logic)
    layers.SetMRMLScene(scene)
    node = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
    layers.SetSliceNode(node)
    logic.SetSliceLogics(collection := vtk.vtkCollection())
    collection.AddItem(layers)
    node.SetMappedInLayout(True)
    node.SetDimensions(*size, 1)
    node.SetFieldOfView(width_mm, width_mm * size[1] / size[0], 1)
    factory = slicer.vtkMRMLSliceViewDisplayableManagerFactory.GetInstance()
    mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
    mapper.SetColorWindow(255)
    mapper.SetColorLevel(127.5)
    mapper.SetInputConnection(layers.GetImageDataConnection())
    actor.SetMapper(mapper)
    actor.GetProperty().SetDisplayLocationToBackground()
    try:
        with _view(node, logic, factory, _SLICE, size, actor) as renderer:
            return _picture(renderer, path)
    finally:
        layers.SetMRMLScene(None)
