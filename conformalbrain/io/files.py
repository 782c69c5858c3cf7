"""What all formats share: names, clear read errors, and files that appear whole or not at all."""

from __future__ import annotations

import codecs
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from ..errors import ConformalBrainError, InputError, MissingLibraryError

PathLike = str | os.PathLike[str]
LPS = np.array([-1.0, -1.0, 1.0])
"""Multiplying by this converts between LPS and RAS, either way."""
_ASIDE = ".conformalbrain-"


def ending(path: PathLike, endings: Iterable[str]) -> str | None:
    """The longest of `endings` that the file's name has, in any case."""
    name = Path(path).name.lower()
    return max((end for end in endings if name.endswith(end)), key=len, default=None)


def stem(path: PathLike) -> str:
    """The file's name without its format endings. A hemisphere's "lh.thickness" has none."""
    name = Path(path).name
    known = ".gz .gii .shape .func .label .annot .txt .csv .mgh .mgz .json .mrk .fcsv .nii .nrrd"
    while (end := ending(name, known.split())) and len(name) > len(end):
        name = name[: -len(end)]
    return name


def nibabel_for(what: str) -> ModuleType:
    """Import nibabel, which Slicer does not bundle."""
    try:
        return import_module("nibabel")
    except ImportError as error:
        raise MissingLibraryError(
            f"{what} need the nibabel package. Install it with `pip install nibabel`, or in "
            "Slicer's Python console with `slicer.util.pip_install('nibabel')`."
        ) from error


def existing(path: PathLike) -> Path:
    """Return the path of a file that exists and is not empty."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(
                f"{file} is a folder, not a file." if file.is_dir() else f"There is no file {file}."
            )
        with file.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"{file} is empty.")
    except OSError as error:
        raise InputError(f"Cannot open {file}: {error.strerror}.") from error
    return file


@contextmanager
def reading(path: PathLike, what: str) -> Iterator[Path]:
    """Turn whatever a library raises on a damaged file into one line that names the file."""
    file = existing(path)
    try:
        yield file
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    except (ConformalBrainError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {file} as {what}: {_last_line(error)}. It may be damaged, cut short or "
            "of another format than its name says."
        ) from error


def _last_line(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return (lines[-1][:200] if lines else type(error).__name__).rstrip(".")


def read_text(path: Path) -> str:
    """Decode a text file as its byte-order mark says; else as UTF-8, else as Windows-1252.

    Every kind of line end becomes a newline.
    """
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("it is not text, or it is UTF-16 without a byte-order mark")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class Staging:
    """Files are written aside, and moved into place together when the `with` block succeeds."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def __call__(self, path: PathLike) -> Path:
        """Return where to write the file that is to become `path`."""
        target = Path(path).absolute()
        try:
            if target.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            if target.parent not in self._folders:
                # Stage in the nearest folder that exists, so that failure leaves no new folder.
                base = next((folder for folder in target.parents if folder.exists()), target.parent)
                self._folders[target.parent] = Path(tempfile.mkdtemp(prefix=_ASIDE, dir=base))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        return self._folders[target.parent] / target.name

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None:
                for folder, aside in self._folders.items():
                    folder.mkdir(parents=True, exist_ok=True)
                    for file in aside.iterdir():
                        file.replace(folder / file.name)
        except OSError as failure:
            error = failure
        finally:
            for aside in self._folders.values():
                shutil.rmtree(aside, ignore_errors=True)
        if isinstance(error, OSError):
            places = ", ".join(map(str, self._folders))
            raise InputError(
                f"Cannot write to {places}: {error.strerror or _last_line(error)}."
            ) from error
