"""What a module sees of a Qt object: the members in `api`, by PythonQt's rules."""

import inspect

from .api import CLASSES, members, properties

_PYTHON_TYPES = {
    "bool": bool,
    "int": int,
    "double": (int, float),
    "QString": str,
    "QStringList": (list, tuple),
}


def _checked(value, kind, where):
    if kind.startswith("vtk"):
        fits = value is None or (hasattr(value, "IsA") and value.IsA(kind.rstrip("*")))
    elif kind.endswith("*"):
        fits = isinstance(value, Strict)
    else:
        fits = isinstance(value, _PYTHON_TYPES.get(kind, object))
    if not fits:
        raise ValueError(f"{where} takes a {kind}, not {value!r}")
    return native(value) if isinstance(value, Strict) else value


def _parse(signature):
    name, _, types = signature.rstrip(")").partition("(")
    return name, types.split(",") if types else []


def native(wrapped):
    """The PySide object behind a wrapper, for a test that acts as the user."""
    return wrapped._native


def wrap(value):
    """A Qt object as a module sees it; any other value as it is."""
    if not hasattr(value, "metaObject"):
        return value
    return Strict(value, next(c.__name__ for c in type(value).__mro__ if c.__name__ in CLASSES))


class Strict:
    """Properties are values, not methods; undeclared members and wrong types raise."""

    def __init__(self, target, kind):
        vars(self).update(_native=target, _kind=kind)

    def _is_qt_property(self, name):
        return self._native.metaObject().indexOfProperty(name) >= 0

    def __getattr__(self, name):
        target = self._native
        if name in properties(self._kind):
            return target.property(name) if self._is_qt_property(name) else getattr(target, name)
        overloads = dict(map(_parse, members(self._kind, "methods")))
        if name not in overloads:
            raise AttributeError(f"{self._kind} has no attribute {name!r}; see standin/api.py")

        def call(*values):
            pairs = zip(values, overloads[name], strict=True)
            return wrap(getattr(target, name)(*(_checked(*pair, name) for pair in pairs)))

        return call

    def __setattr__(self, name, value):
        kind = properties(self._kind).get(name)
        if kind is None or kind.endswith("!"):
            raise AttributeError(f"{self._kind} has no writable property {name!r}")
        value = _checked(value, kind, name)
        if self._is_qt_property(name):
            self._native.setProperty(name, value)
        else:
            setattr(self._native, name, value)

    def connect(self, signature, slot):
        """Like PythonQt, pass a Python function only as many arguments as it takes."""
        if signature not in members(self._kind, "signals"):
            raise ValueError(f"{self._kind} has no signal {signature}; see standin/api.py")
        name, types = _parse(signature)
        parameters = inspect.signature(slot).parameters.values()
        takes_all = any(each.kind is each.VAR_POSITIONAL for each in parameters)
        count = len(types) if takes_all else len(parameters)
        # PySide chooses among a signal's overloads by the receiver's number of arguments.
        receivers = (lambda: slot(), lambda value: slot(*[value][:count]))
        getattr(self._native, name).connect(receivers[len(types)])
        return True
