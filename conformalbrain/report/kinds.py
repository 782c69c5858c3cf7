"""The kinds of output that are drawn: reports, and images of maps."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.linalg import Array
from ..io import images
from ..io.files import ending
from ..io.kinds import Kind, Writing
from ..maps.chart.images import MapImage
from .maps import image_picture
from .pictures import write_png
from .run import check_name, write_report


def _write_report(path: Path, result: Any, writing: Writing) -> None:
    settings = dict(writing.arguments)
    title = f"ConformalBrain: {Path(settings.pop('output')).name}"
    settings = {name: value for name, value in settings.items() if not name.endswith("_out")}
    write_report(writing.staged(path), result, title=title, settings=settings)


def _require_picture_or_volume(path: Path) -> None:
    if not ending(path, [".png", *images.ENDINGS]):
        raise InputError(
            f"Cannot tell an image format from the name {path}. Use .png for a picture, or for "
            f"the values {', '.join(images.ENDINGS)}."
        )


def picture_of(found: MapImage) -> Array:
    """The image in colour, over the range that its evidence states."""
    return image_picture(found, found.measured.get("colour_range"))


def _write_map_image(path: Path, found: MapImage, writing: Writing) -> None:
    if ending(path, [".png"]):
        write_png(writing.staged(path), picture_of(found))
    else:
        images.write_image(writing.staged(path), found.image)


REPORT = Kind("report", None, _write_report, check_name, ".html")
"""A result that `write_report` takes."""
MAP_IMAGE = Kind("image of a map", None, _write_map_image, _require_picture_or_volume, ".nrrd")
"""A `MapImage`."""
