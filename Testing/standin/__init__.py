"""A stand-in for the Slicer application: PySide6 widgets, as strict as PythonQt, on a real scene.

`api` lists what a module may use, `strict` enforces it, `widgets` and `forms` make the controls,
and `application` and `scripted` load modules. Start with `Application(scene)`.
"""

from .application import Application

__all__ = ["Application"]
