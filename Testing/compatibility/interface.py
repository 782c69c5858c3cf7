"""Describes the public interface of whichever copy of the project is on the import path."""

import argparse
import dataclasses
import inspect
import typing
from importlib import import_module

MODULES = ("CortexSegmentation", "ConformalFlattening", "VolumeHarmonicMap")
NESTING = 2
"""How many results within results are followed."""


def default_text(parameter):
    if parameter.default is parameter.empty:
        return None
    return "a function" if inspect.isfunction(parameter.default) else repr(parameter.default)


def parameters(function):
    """Each parameter as [name, kind, default]; the default is None where it is required."""
    return [
        [item.name, item.kind.name, default_text(item)]
        for item in inspect.signature(function).parameters.values()
        if item.name not in ("self", "cls")
    ]


def own_classes(annotation):
    """The package's classes that an annotation mentions."""
    if inspect.isclass(annotation) and annotation.__module__.startswith("conformalbrain"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from own_classes(argument)


def hints(owner):
    try:
        return typing.get_type_hints(owner)
    except (NameError, TypeError):
        return {}


def members(cls):
    """The public members of a class: its parameters if a method, and what each one yields."""
    inherited = set(dir(Exception)) if issubclass(cls, Exception) else set(dir(tuple))
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    for name in sorted({*dir(cls), *(field.name for field in fields)}):
        private = name.startswith("_") and name != "__call__"
        if private or (name in inherited and name not in hints(cls)):
            continue
        member = getattr(cls, name, None)
        if inspect.isroutine(member) and not hasattr(member, "attrname"):
            yield name, parameters(member), hints(member).get("return")
        elif getter := getattr(member, "fget", None) or getattr(member, "func", None):
            yield name, None, hints(getter).get("return")
        else:
            yield name, None, hints(cls).get(name)


def functions():
    """Every expression that starts at a public name, with its parameters if it is a call."""
    import conformalbrain

    found = {}

    def follow(path, cls, depth):
        for name, taken, annotation in members(cls):
            found[f"{path}.{name}"] = taken
            if taken is None:
                descend(f"{path}.{name}", annotation, depth)

    def descend(path, annotation, depth):
        for cls in own_classes(annotation):
            if depth and cls.__name__ not in ("Surface", "Image", "TetMesh", "Markup"):
                follow(path, cls, depth - 1)

    for name in conformalbrain.__all__:
        public = getattr(conformalbrain, name)
        if inspect.isclass(public) and issubclass(public, Exception):
            found[name] = None
            found.update({f"{name} < {base.__name__}": None for base in public.__mro__[1:-2]})
        elif inspect.isclass(public):
            found[name] = parameters(public)
            follow(name, public, NESTING - 1)
        else:
            found[name] = parameters(public)
            descend(name, hints(public).get("return"), NESTING)
    return found


def logic_methods():
    """The methods of the logic classes. The modules must have been loaded by an application."""
    found = {}
    for module in MODULES:
        logic = getattr(import_module(module), f"{module}Logic")
        for cls in logic.__mro__:
            if cls.__module__.startswith((module, "conformalbrain")):
                for name, method in vars(cls).items():
                    if inspect.isfunction(method) and not name.startswith("_"):
                        found.setdefault(f"{logic.__name__}.{name}", parameters(method))
    return found


def flags(parser=None, command=""):
    """Every command's arguments: positional ones by their place, and flags by each spelling."""
    from conformalbrain.cli.main import build_parser

    found = {}
    place = 0
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found.update(flags(child, f"{command}{name} "))
            continue
        place += not action.option_strings
        for spelling in action.option_strings or [f"#{place}"]:
            found[command + spelling] = {
                "values": action.nargs,
                "required": action.required,
                "repeatable": isinstance(action, argparse._AppendAction),
                "choices": sorted(map(str, action.choices)) if action.choices else None,
                "default": None if action.default in (None, [], ()) else str(action.default),
            }
    return found
