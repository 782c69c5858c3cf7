"""Loading .ui files, whose classes, properties and connections must all be in `api`."""

from types import SimpleNamespace
from xml.etree import ElementTree

from PySide6.QtCore import QBuffer
from PySide6.QtUiTools import QUiLoader
from PySide6.QtWidgets import QWidget

from . import selectors, widgets
from .api import SLICER, members, properties
from .strict import native, wrap

_VALUES = {
    "bool": lambda element: element.text == "true",
    "number": lambda element: int(element.text),
    "double": lambda element: float(element.text),
    "string": lambda element: element.text or "",
    "enum": lambda element: element.text.rpartition("::")[2],
    "stringlist": lambda element: [item.text for item in element],
}


class _Loader(QUiLoader):
    def createWidget(self, kind, parent=None, name=""):
        if kind not in SLICER:
            return super().createWidget(kind, parent, name)
        widget = (getattr(selectors, kind, None) or getattr(widgets, kind))(parent)
        widget.setObjectName(name)
        return widget


def _is_slicers(kind, name):
    """Whether a property is declared by a class of Slicer or CTK rather than by one of Qt."""
    if kind not in SLICER:
        return False
    return f" {name}:" in f" {SLICER[kind].properties}" or _is_slicers(SLICER[kind].base, name)


def _take_slicer_properties(form):
    """Remove from a form the properties that Qt's loader cannot set on our Python classes."""
    declared = {element.text for element in form.iterfind("customwidgets/customwidget/class")}
    for widget in form.iter("widget"):
        kind = widget.get("class")
        if kind in SLICER and kind not in declared:
            raise ValueError(f"{kind} is missing from <customwidgets>")
        for element in widget.findall("property"):
            name, value = element.get("name"), element[0]
            if name not in properties(kind):
                raise AttributeError(f"{kind} has no property {name!r}; see standin/api.py")
            if _is_slicers(kind, name):
                widget.remove(element)
                yield widget.get("name"), name, _VALUES[value.tag](value)


def loadUI(path):
    form = ElementTree.parse(path).getroot()
    settings = list(_take_slicer_properties(form))
    connections = form.findall("connections/connection")
    for element in form.findall("connections"):
        form.remove(element)
    source = QBuffer()
    source.setData(ElementTree.tostring(form))
    root = wrap(_Loader().load(source))
    named = {root.objectName: root, **vars(childWidgetVariables(root))}
    for widget, name, value in settings:
        setattr(named[widget], name, value)
    for connection in connections:
        sender, signal, receiver, slot = map(
            connection.findtext, ("sender", "signal", "receiver", "slot")
        )
        if slot not in members(named[receiver]._kind, "methods"):
            raise ValueError(f"{receiver} has no slot {slot}")
        named[sender].connect(signal, getattr(named[receiver], slot.partition("(")[0]))
    return root


def childWidgetVariables(widget):
    children = {child.objectName(): child for child in native(widget).findChildren(QWidget)}
    return SimpleNamespace(
        **{
            name: wrap(child)
            for name, child in children.items()
            if name[:1].islower() and name[:3] != "qt_"
        }
    )
