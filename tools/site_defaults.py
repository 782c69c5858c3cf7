"""For the Python reference: show the value of a default such as `FWHM.default`, not its name."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import griffe

import conformalbrain

DOCUMENTED = {f"conformalbrain.{home}" for home in conformalbrain._HOMES}


class OptionDefaults(griffe.Extension):
    """Looks each such default up in the module that uses it."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        for parameter in func.parameters:
            option, _dot, member = str(parameter.default).partition(".")
            if member == "default" and func.module.path in DOCUMENTED:
                parameter.default = repr(getattr(import_module(func.module.path), option).default)
