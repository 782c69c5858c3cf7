"""What a command prints: progress and warnings as they come, then its summary or its rows."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from typing import Any

from ..base.errors import Fault
from ..base.record import rows

BAR_WIDTH = 24
BAR_DELAY = 0.5
"""In seconds. Work that is over by then needs no bar."""
_ASCII_UNITS = str.maketrans({"°": " deg", "²": "^2", "³": "^3"})
_CIRCLE = ("x", "y", "radius")


def is_terminal(stream: Any) -> bool:
    """Whether a person reads this stream. Slicer's streams cannot be asked."""
    return bool(getattr(stream, "isatty", bool)())


def write(stream: Any, text: str) -> None:
    """Print lines, also where the locale lacks some of their letters.

    Slicer's streams state no encoding, and lose a line's end for each letter beyond ASCII.
    """
    encoding = getattr(stream, "encoding", None) or "ascii"
    if not "°²³".encode(encoding, "ignore"):
        text = text.translate(_ASCII_UNITS)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


class Console:
    """Standard error, and the progress callback: a bar on a terminal, else a line for each step."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self._start = time.monotonic()
        self._step = ""
        self._bar = ""
        self._warned: set[str] = set()

    def __call__(self, fraction: float, step: str) -> None:
        elapsed = time.monotonic() - self._start
        if self.quiet or step == "Done":
            return
        if is_terminal(sys.stderr):
            bar = "#" * int(BAR_WIDTH * fraction)
            if elapsed >= BAR_DELAY:
                self._draw(f"[{bar:<{BAR_WIDTH}}] {fraction:4.0%} {elapsed:3.0f} s  {step}")
        elif step != self._step:
            self.say(f"[{fraction:4.0%} {elapsed:5.1f} s] {step}")
        self._step = step

    def _draw(self, bar: str) -> None:
        bar = bar[: shutil.get_terminal_size().columns - 1]
        if bar != self._bar:
            # Spaces, since not every Windows console knows the code that clears a line.
            print(f"\r{bar:<{len(self._bar)}}\r", end="", file=sys.stderr, flush=True)
        self._bar = bar

    def clear(self) -> None:
        """Take the bar away."""
        self._draw("")

    def say(self, text: str) -> None:
        self.clear()
        write(sys.stderr, text)

    def warn(self, message: str) -> None:
        self._warned.add(message)
        self.say(f"warning: {message}")

    def without_repeats(self, summary: str, error: str) -> str:
        """A summary without the warnings that standard error has had already."""
        said = {f"Warning: {message}" for message in (*self._warned, error)}
        return "\n".join(line for line in summary.split("\n") if line not in said)


def detail_lines(evidence: Mapping[str, Any]) -> list[str]:
    """A line for each value of the evidence, and last for each circle of a disk."""
    table = list(_rows(evidence, ""))
    width = max((len(name) for name, _ in table), default=0)
    return [f"{name:<{width}}  {text}" for name, text in table]


def _rows(evidence: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in evidence.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{prefix}{name}.")
        elif name == "faults":
            yield from rows({name: [str(Fault(**fault)) for fault in value]}, prefix)
        elif name not in ("checks", "figures", "circles"):
            yield from rows({name: value}, prefix)
    if "circles" in evidence:
        yield prefix + "circles", "kind " + "".join(f"{title:>12}" for title in _CIRCLE)
        for circle in evidence["circles"]:
            centre = "".join(f"{round(circle[axis], 6) + 0.0:12.6f}" for axis in "xy")
            yield f"  {circle['name']}", f"{circle['kind']:<5}{centre}{circle['radius']:#12.5g}"
