"""One writer for a folder. The system frees the lock when its holder dies, however it dies."""

from __future__ import annotations

import errno
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..base.errors import InputError
from .plan import LOCK


@contextmanager
def locked(
    folder: Path, patience: float = 0.0, check: Callable[[], object] = lambda: None
) -> Iterator[bool]:
    """Make the folder and hold it. Yields False on a file system that has no locks.

    It waits `patience` seconds for another holder, and calls `check`, which may raise, meanwhile.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / LOCK).open("ab")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
    with file:
        deadline = time.monotonic() + patience
        while (fault := _take(file)) in (errno.EAGAIN, errno.EACCES):
            if time.monotonic() >= deadline:
                raise InputError(
                    f"Another run is working in {folder}. Wait for it, or choose another folder."
                )
            check()
            time.sleep(0.1)
        yield not fault


def _take(file: IO[bytes]) -> int | None:
    """Try once, and return the error's number."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno
    return None
