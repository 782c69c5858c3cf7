"""Reading the series that a folder or a file stands for."""

from __future__ import annotations

from pathlib import Path

from ...base.errors import InputError, counted
from ...geometry.image import Image
from ..remarks import doubt
from . import search
from .choice import Series, choose
from .stack import stack


def read_series(path: Path, wanted: str = "") -> Image:
    """Read a series in a folder or below it, or the one that a file belongs to."""
    folder = path if path.is_dir() else path.parent
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        frames = search.frames_below(folder)
        series = choose(frames, wanted, folder)
    else:
        frames = search.frames_with(path)
        components = {frame.component for frame in frames if frame.header.file == path}
        series = choose([f for f in frames if f.component in components], wanted, folder)
    elsewhere = _rest_of(series, folder)
    try:
        image = stack(series.frames)
    except InputError as error:
        raise InputError(f"{error} {elsewhere}".strip()) from error
    if elsewhere:
        doubt(elsewhere)
    count = sum(frame.header.series == series.header.series for frame in frames)
    if series.header.announced_images > count and not elsewhere:
        doubt(
            f"Its headers announce {series.header.announced_images} images and it has {count}, so "
            "slices seem to be missing. Check that the whole series was copied."
        )
    return image


def _rest_of(series: Series, folder: Path) -> str:
    """Where further slices lie. They are not taken, since the folder may be another's copy."""
    known = {frame.position for frame in series.frames}
    first = series.frames[0]
    for other, frames in search.frames_nearby(folder, series.header.series):
        if more := {f.position for f in frames if f.component == first.component} - known:
            return (
                f"The folder {other.name} has {counted(len(more), 'more slice')} of this series. "
                "To read them too, name the folder that holds them all."
            )
    return ""
