"""Wavefront OBJ. VTK's reader renumbers the vertices of a textured model; this keeps them."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from ..base.errors import InputError
from ..geometry.surface.mesh import Surface
from ..geometry.surface.polydata import polygon_mesh
from .files import read_text
from .limits import require_elements
from .text import number

_END = "# end"


def read_obj(path: Path) -> tuple[vtkPolyData, str]:
    """Return the mesh and the comments that precede it."""
    points: list[tuple[float, float, float]] = []
    vertices: list[int] = []
    offsets = [0]
    comments = []
    content = read_text(path)
    require_elements(content.count("\nv "), "vertices")
    require_elements(content.count("\nf "), "faces")
    for row, line in enumerate(content.replace("\\\n", " ").split("\n"), 1):
        text, _, comment = line.partition("#")
        kind, *words = text.split() or [""]
        try:
            if kind == "v":
                if len(words) < 3:
                    raise ValueError("a vertex needs three numbers, with spaces between them")
                points.append((number(words[0]), number(words[1]), number(words[2])))
            elif kind == "f":
                indices = [int(word.partition("/")[0]) for word in words]
                if len(indices) < 3:
                    raise ValueError("a face needs three vertices")
                vertices += [k + len(points) if k < 0 else k - 1 for k in indices]
                offsets.append(len(vertices))
            elif not re.fullmatch(r"[a-z][a-z0-9_]*|", kind):
                raise ValueError("a line must start with a keyword")
            elif not points:
                comments.append(comment)
        except ValueError as error:
            raise InputError(
                f"line {row}, {line[:60]!r}, is not a vertex or face that can be read: {error}."
            ) from error
    if not points:
        raise ValueError("it has no vertex lines")
    header = " ".join(comments)
    # The format states no length, so only a file written here can be known to be whole.
    stated = re.search(r"ConformalBrain .* (\d+) triangles", header)
    if stated and (len(offsets) - 1 < int(stated.group(1)) or not content.endswith(("\n", _END))):
        raise ValueError(
            f"it ends before the last of the {stated.group(1)} faces that it announces"
        )
    return polygon_mesh(np.array(points), np.array(offsets), np.array(vertices, np.int64)), header


def write_obj(path: Path, surface: Surface, header: str) -> None:
    """Write vertices, with all their digits, and faces."""
    with path.open("w", encoding="ascii") as file:
        file.write(f"# {header}\n# {len(surface.faces)} triangles\n")
        np.savetxt(file, surface.points, "v %.17g %.17g %.17g")
        np.savetxt(file, surface.faces + 1, "f %d %d %d")
        file.write(f"{_END}\n")
