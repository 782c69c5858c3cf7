"""Finding the files of a series, wherever an export has put them."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ...base.errors import InputError
from ..remarks import doubt
from .frames import PREAMBLE_BYTES, Frame, damaged, read_frames, series_of

MAX_FILES = 50_000
"""A folder with more is an archive, and reading every header would take many minutes."""
MAX_NEIGHBOURS = 200
"""Folders that are looked into for the rest of a series. A study has fewer."""
_SAMPLED_FILES = 4
"""Of each such folder, spread over its names."""


def frames_below(folder: Path) -> list[Frame]:
    """Of all files in a folder and its subfolders."""
    files = list(islice((file for _, own in _walk(folder) for file in own), MAX_FILES + 1))
    return _frames_of(files)


def frames_with(file: Path) -> list[Frame]:
    """Of a file's series, in its folder and in the subfolders that continue it."""
    own = read_frames(file)
    if not own:
        raise InputError("it is a DICOM file without an image that can be read.")
    series = own[0].header.series
    files = [file, *(each for each in files_around(file) if each != file)]
    return [frame for frame in _frames_of(files) if frame.header.series == series]


def files_around(file: Path) -> list[Path]:
    """The files beside a slice, and those of each subfolder that has slices of its series."""
    (_, files), *below = islice(_walk(file.parent), MAX_NEIGHBOURS)
    series = series_of(file)
    return files + [each for _, own in below if _holds(own, series) for each in own]


def frames_nearby(folder: Path, series: str) -> Iterator[tuple[Path, list[Frame]]]:
    """The frames of a series in the folder above this one, and in the folders beside it."""
    folder = folder.resolve()
    for other, files in islice(_walk(folder.parent, without=folder, depth=2), MAX_NEIGHBOURS):
        if other != folder and _holds(files, series):
            yield other, [frame for frame in _readable(files) if frame.header.series == series]


def folders_by_series(folders: list[Path]) -> dict[str, list[Path]]:
    """Those of the folders that seem to hold one series alone, by its identifier."""
    found = defaultdict(list)
    for folder in folders:
        own = set(map(series_of, _sample(next(_walk(folder), (folder, []))[1]))) - {None}
        if len(own) == 1:
            found[str(own.pop())].append(folder)
    return found


def parts_of(series: str, folders: list[Path]) -> list[list[Path]]:
    """The runs of folders that continue each other. One that repeats a slice is a copy."""
    if len(folders) < 2:
        return []
    runs: list[list[Path]] = []
    seen: set[object] = set()
    for folder in folders:
        frames = (f for f in _readable(next(_walk(folder))[1]) if f.header.series == series)
        own = {(f.position, f.component, f.echo_time, f.time_point) for f in frames}
        if not runs or own & seen:
            runs.append([])
            seen = set()
        runs[-1].append(folder)
        seen |= own
    return [run for run in runs if len(run) > 1]


def _walk(
    folder: Path, without: Path | None = None, depth: int = 100
) -> Iterator[tuple[Path, list[Path]]]:
    """Each folder with its visible files. macOS leaves a hidden ._twin beside each copy."""
    waiting = [(folder, 0)]
    seen = {without}
    for current, level in waiting:
        if (real := current.resolve()) in seen:
            continue
        seen.add(real)
        try:
            with os.scandir(current) as listing:
                entries = [each for each in listing if not each.name.startswith(".")]
            folders = sorted(current / each.name for each in entries if each.is_dir())
            files = sorted(current / each.name for each in entries if each.is_file())
        except OSError as error:
            if without is None:
                doubt(f"The folder {current.name} cannot be searched for slices: {error.strerror}.")
            continue
        waiting += [(each, level + 1) for each in folders if level < depth]
        yield current, files


def _sample(files: list[Path]) -> list[Path]:
    return [*files[:: len(files) // _SAMPLED_FILES + 1], *files[-1:]]


def _holds(files: list[Path], series: str | None) -> bool:
    return series is not None and series in map(series_of, _sample(files))


def _readable(files: list[Path]) -> Iterator[Frame]:
    for file in files:
        try:
            yield from read_frames(file)
        except (InputError, OSError):
            continue


def _frames_of(files: list[Path]) -> list[Frame]:
    if len(files) > MAX_FILES:
        raise InputError(f"it holds more than {MAX_FILES:,} files. Name the series' own folder.")
    frames = [frame for file in files for frame in read_frames(file)]
    # A copy that stopped before DICOM's mark leaves a stub, known only by its name.
    names = {_form(frame.header.file) for frame in frames}
    for file in files:
        if _form(file) in names and file.stat().st_size < PREAMBLE_BYTES:
            raise damaged(file)
    return frames


def _form(file: Path) -> Path:
    return file.with_name(re.sub(r"\d+", "0", file.name))
