"""The output of the commands that compute values for vertices: a values file, or a model."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..base.linalg import Array
from ..geometry.surface.mesh import Surface
from ..io import freesurfer, values
from ..io.files import ending
from ..io.surfaces import write_surface
from .common import Evidence

_MODELS = (".vtp", ".vtk")
_NO_MEASUREMENTS = (*values.FOREIGN, *freesurfer.ENDINGS, ".annot", ".label")
_NOR_THESE_GIFTI = (".surf.gii", ".surf.gii.gz", ".label.gii", ".label.gii.gz")
_FORMATS = ".gii, .mgh, .txt, .csv or a name such as lh.thickness; or .vtp or .vtk for the model"


def add_output(parser: argparse.ArgumentParser, default_name: str) -> None:
    """Add `-o` and `--name`."""
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help=f"The values: {_FORMATS}."
    )
    parser.add_argument("--name", help=f"The array's name in OUT. Default: {default_name}.")


def check_format(path: Path) -> None:
    """Before any work: refuse a name whose format has no room for measurements."""
    usable = ending(path, (*_MODELS, *values.MGH, ".gii.gz"))
    if ending(path, _NOR_THESE_GIFTI) or (ending(path, _NO_MEASUREMENTS) and not usable):
        raise InputError(f"A file named {path} cannot hold these values. Use {_FORMATS}.")


def write_output(
    path: Path, surface: Surface, arrays: Mapping[str, Array], evidence: Evidence
) -> None:
    """Write the arrays alone, or the surface with them in place of any of the same name."""
    if not ending(path, _MODELS):
        values.write_values(path, arrays)
        return
    tables = {name: table for name, table in surface.label_tables.items() if name not in arrays}
    model = replace(surface.with_point_data(arrays), label_tables=tables)
    write_surface(path, model, evidence=evidence)
