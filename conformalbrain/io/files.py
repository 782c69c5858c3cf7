"""What all formats share: names, clear read errors, and files that appear whole or not at all."""

from __future__ import annotations

import gzip
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from ..base.errors import ConformalBrainError, FormatError, InputError, MissingLibraryError
from ..base.linalg import Array
from .limits import require_bytes
from .remarks import about
from .signatures import GZIP, true_kind
from .text import composed, decoded, doubt_code_page

PathLike = str | os.PathLike[str]
LPS = np.array([-1.0, -1.0, 1.0])
"""Multiplying by this converts between LPS and RAS, either way."""
_ASIDE = ".conformalbrain-"


def ending(path: PathLike, endings: Iterable[str]) -> str | None:
    """The longest of `endings` that the file's name has, in any case."""
    name = Path(path).name.lower()
    return max((end for end in endings if name.endswith(end)), key=len, default=None)


def unpacked_name(path: PathLike) -> str:
    """The file's name without any .gz."""
    return re.sub(r"(?i)(?<=.)\.gz$", "", Path(path).name)


def stem(path: PathLike) -> str:
    """The file's name without its format endings. A hemisphere's "lh.thickness" has none."""
    name = Path(path).name
    known = ".gz .gii .shape .func .label .annot .txt .csv .mgh .mgz .json .mrk .fcsv .nii .nrrd"
    known += " .hdr .img"
    while (end := ending(name, known.split())) and len(name) > len(end):
        name = name[: -len(end)]
    return composed(name)


def library_name(path: Path) -> str:
    """The path as VTK and ITK take it: as UTF-8, whatever the locale."""
    try:
        return os.fsencode(path).decode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"the path {os.fsencode(path.name).decode(errors='replace')} or its folder is not "
            "named in UTF-8, which VTK and ITK need. Rename it."
        ) from error


def narrowed(values: Array, path: Path) -> Array:
    """Return float32 or int32, refusing whole numbers that would wrap round."""
    result = values.astype(np.float32 if values.dtype.kind == "f" else np.int32, copy=False)
    if values.dtype.kind in "iu" and values.dtype.itemsize >= 4 and (result != values).any():
        raise FormatError(
            path.name,
            f"it holds whole numbers of 32 bits, too few for {values[result != values][0]}. Use "
            ".nrrd for a volume, and .vtp or .txt for values.",
        )
    return result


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
            if file.is_symlink() and not file.exists():
                raise InputError(
                    f"{file} is a link to a file that is not there. In a DataLad data set, fetch "
                    "it with `datalad get`."
                )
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
def explained(file: Path, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one line that names the file."""
    try:
        with about(file.absolute().name):
            yield
    except Exception as error:
        if isinstance(error, ConformalBrainError | MemoryError) and not isinstance(
            error, InputError
        ):
            raise
        if file.is_file() and (kind := true_kind(file)):
            raise InputError(f"Cannot read {file} as {what}: {kind}") from error
        if isinstance(error, InputError):
            raise InputError(f"{file}: {error}") from error
        raise InputError(
            f"Cannot read {file} as {what}: {_last_line(error)}. It may be damaged, cut short or "
            "of another format than its name says."
        ) from error


@contextmanager
def reading(path: PathLike, what: str) -> Iterator[Path]:
    """Yield the file to read, or an unpacked copy if it is gzipped; and explain any failure."""
    file = existing(path)
    with explained(file, what), ExitStack() as stack:
        with file.open("rb") as raw:
            packed = raw.read(len(GZIP)) == GZIP
        require_bytes(file.stat().st_size)
        if packed or unpacked_name(file) != file.name:
            with gzip.open(file) if packed else file.open("rb") as source:
                blocks = iter(lambda: source.read(1 << 24), b"")
                copy = stack.enter_context(scratch_copy(unpacked_name(file), blocks))
            yield copy
        else:
            yield file


@contextmanager
def scratch_copy(name: str, blocks: Iterable[bytes]) -> Iterator[Path]:
    """A temporary file, for the libraries that read nothing else."""
    with ExitStack() as stack:
        try:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory()), name)
            with file.open("wb") as stream:
                for block in blocks:
                    require_bytes(stream.tell() + len(block))
                    stream.write(block)
        except OSError as error:
            if not error.strerror:  # gzip's complaint about the source
                raise
            raise InputError(
                f"reading it needs a temporary copy, which failed: {error.strerror}. Set TMPDIR "
                "to a folder with room."
            ) from error
        yield file


def _last_line(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    line = lines[-1] if lines else type(error).__name__
    line = re.sub(r"^.*\(0x[\da-f]+\): |\s*for file: .*", "", line)
    return "".join(c if c.isprintable() else "?" for c in line[:200]).rstrip(".")


def read_text(path: Path, has_names: bool = False) -> str:
    """The text of a file; see `decoded`. Only for names does the code page matter."""
    data = path.read_bytes()
    if has_names:
        doubt_code_page(data)
    return decoded(data)


def new_folder(parent: Path, prefix: str) -> Path:
    """Make a folder under a fresh name, with the permissions of any other folder there.

    `tempfile.mkdtemp` does not serve for results. On Windows it retries almost for ever where it
    may not write, and files that are moved out of its folders stay closed to other users.
    """
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


class Staging:
    """Files are written aside, and moved into place together when the `with` block succeeds."""

    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}
        self._latest: PathLike = "the results"

    def __call__(self, path: PathLike) -> Path:
        """Return where to write the file that is to become `path`."""
        target = Path(path).absolute()
        self._latest = path
        try:
            if target.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder.")
            if target.parent not in self._folders:
                # Stage in the nearest folder that exists, so that failure leaves no new folder.
                base = next((folder for folder in target.parents if folder.exists()), target.parent)
                self._folders[target.parent] = new_folder(base, _ASIDE)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        return self._folders[target.parent] / target.name

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None or isinstance(error, OSError):
                self._require_room()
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
            reason = error.strerror or _last_line(error)
            raise InputError(f"Cannot write {self._latest}: {reason}.") from error
        if type(error) in (InputError, FormatError):  # name the user's file, not the one aside
            assert isinstance(error, InputError)
            text = str(error.args[0])
            for folder, aside in self._folders.items():
                text = text.replace(str(aside), str(folder))
            error.args = (text, *error.args[1:])

    def _require_room(self) -> None:
        """Several libraries say nothing when the disk fills. What they cut short cannot grow."""
        latest = self._latest
        for folder, aside in self._folders.items():
            for file in filter(Path.is_file, aside.iterdir()):
                self._latest = folder / file.name
                with file.open("r+b", buffering=0) as stream:
                    size = stream.seek(0, os.SEEK_END)
                    stream.write(b"\0")
                    os.fsync(stream.fileno())  # a network disk reports its quota only now
                    stream.truncate(size)
        self._latest = latest
