"""The stand-in refuses what PythonQt refuses, and offers nothing that Slicer lacks."""

import json
from pathlib import Path

import pytest

HEADERS = Path(__file__).parents[3] / "shared" / "slicer-widget-api.json"


def test_every_member_of_a_slicer_widget_is_in_its_header(app):
    from standin.api import SLICER

    if not HEADERS.exists():
        pytest.skip("the list parsed from Slicer's headers is not here")
    classes = json.loads(HEADERS.read_text())["classes"]
    for kind, api in SLICER.items():
        real = classes[kind]
        assert api.base == real["base"]
        for name, type_ in (entry.split(":") for entry in api.properties.split()):
            assert real["properties"][name]["type"] == type_.rstrip("!")
            assert real["properties"][name]["writable"] != type_.endswith("!")
            assert name not in real["absent_in_5_8_1"]
        for ours, groups in ((api.methods, ("slots", "invokables")), (api.signals, ("signals",))):
            theirs = [entry for group in groups for entry in real[group]]
            signatures = {e["signature"] if isinstance(e, dict) else e for e in theirs}
            for signature in ours.split():
                assert signature in signatures - set(real["absent_in_5_8_1"]), kind
                assert signature.partition("(")[0] not in real["properties"]


def test_a_property_is_not_callable(flattening):
    with pytest.raises(TypeError):
        flattening.ui.targetBox.currentText()
    with pytest.raises(TypeError):
        flattening.ui.inputSelector.currentNodeID()


def test_unknown_members_signals_and_types_raise(flattening):
    ui = flattening.ui
    with pytest.raises(AttributeError):
        ui.applyButton.mine = 1
    with pytest.raises(AttributeError):
        ui.targetBox.count = 1
    with pytest.raises(AttributeError):
        ui.inputSelector.nodes()  # public in C++, but neither a slot nor invokable
    with pytest.raises(ValueError):
        ui.applyButton.connect("clicked(int)", print)
    with pytest.raises(ValueError):
        ui.inputSelector.setCurrentNodeID(None)


def test_an_exception_in_a_slot_or_an_observer_surfaces(app, flattening, scene):
    flattening.ui.targetBox.connect("currentIndexChanged(int)", lambda: 1 / 0)
    flattening.ui.targetBox.currentText = "plane"
    with pytest.raises(ZeroDivisionError):
        app.check()
    node = scene.AddNewNodeByClass("vtkMRMLTextNode")
    tag = node.AddObserver("ModifiedEvent", lambda *_: 1 / 0)
    node.Modified()
    node.RemoveObserver(tag)
    with pytest.raises(ZeroDivisionError):
        app.check()
