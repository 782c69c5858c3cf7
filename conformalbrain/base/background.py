"""Running one function in a child process.

Python threads stall while Slicer's Qt idles, and cannot be killed; a process does neither. Call,
progress and outcome pass through a private folder, so that no full pipe can block either side.
"""

from __future__ import annotations

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .errors import ConformalBrainError

NO_MEMORY = "There is not enough memory for this input. Crop or coarsen it."
# Paths go through the environment: on Windows, Slicer's launcher mangles accents in arguments.
# With -c the working folder is on the path, as "", and a stray file there could shadow a library.
_START = (
    "import os, sys; sys.path[:] = [os.environ['CONFORMALBRAIN_ROOT'], *filter(None, sys.path)]; "
    "from conformalbrain.base.background import _serve; _serve(os.environ['CONFORMALBRAIN_WORK'])"
)


class KilledError(ConformalBrainError):
    """The child process ended without a result."""


class Child:
    """Starts `work(progress=...)` at once. It must be picklable. Always `close` it.

    `env` is added to the child's environment.
    """

    def __init__(self, work: Callable[..., Any], env: Mapping[str, str] | None = None) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="conformalbrain-job-"))
        root = Path(__file__).parents[2]
        paths = {"CONFORMALBRAIN_ROOT": str(root), "CONFORMALBRAIN_WORK": str(self._folder)}
        try:
            _store(self._folder / "work", work)
            with (self._folder / "log").open("wb") as log:
                # In Slicer, sys.executable is PythonSlicer.
                self.process = subprocess.Popen(
                    [sys.executable, "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    env={**os.environ, **(env or {}), **paths},
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
        except BaseException:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise

    @property
    def finished(self) -> bool:
        return self.process.poll() is not None

    def _read(self, name: str) -> str:
        try:
            return (self._folder / name).read_text(encoding="utf-8", errors="replace")
        except OSError:  # not written yet, or swept away with other temporary files
            return ""

    def progress(self) -> tuple[float, str]:
        """The fraction done and the current step."""
        lines = ["0 Starting", *self._read("progress").split("\n")]
        fraction, _, step = lines[-2].partition(" ")  # the last line may be half written
        return float(fraction), step

    def result(self) -> Any:
        """Return what the finished work returned, or raise what it raised."""
        outcome = self._folder / "outcome"
        if not outcome.exists():
            log = self._read("log").strip().splitlines()
            raise KilledError(
                f"The background process ended without a result (status {self.process.returncode}"
                f"{'; ' + log[-1] if log else ''}). It may have been killed, or run out of memory."
            )
        value, error = _load(outcome)
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        """Kill the work if it still runs, and remove its files."""
        if not self.finished:
            # PythonSlicer is a launcher: the interpreter is its child, and must go too.
            if sys.platform == "win32":
                command = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                subprocess.run(
                    command, capture_output=True, creationflags=subprocess.CREATE_NO_WINDOW
                )
            else:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
            self.process.wait()
        if self.process.stdin:
            self.process.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _store(path: Path, value: object) -> None:
    """From protocol 5 on, large arrays go to the file without a copy."""
    with path.open("wb") as file:
        pickle.dump(value, file, protocol=5)


def _load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def _serve(name: str) -> None:
    folder = Path(name)
    work = _load(folder / "work")

    def leave_with_parent() -> None:
        os.read(0, 1)  # returns only when the parent's end closes
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    def report(fraction: float, step: str) -> None:
        with (folder / "progress").open("a", encoding="utf-8") as file:
            print(f"{fraction:.4f} {step}", file=file)

    # Only now, with the libraries loaded: on Windows a pending read of standard input blocks that.
    threading.Thread(target=leave_with_parent, daemon=True).start()
    value = None
    failure: Exception | None = None
    try:
        value = work(progress=report)
    except ConformalBrainError as error:
        failure = error
    except MemoryError:
        failure = ConformalBrainError(NO_MEMORY)
    except Exception:
        failure = RuntimeError(traceback.format_exc())
    _store(folder / "partial", (value, failure))
    (folder / "partial").replace(folder / "outcome")
