"""The exceptions that a user can cause, and the faults that they describe."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

Position = tuple[float, float, float]


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Return "1 hole" or "1,200 holes"."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def listed(names: Sequence[str], most: int = 10) -> str:
    """The first few, with commas, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def ras_text(position: Iterable[float]) -> str:
    """Return a position as messages print it."""
    return "RAS ({:.1f}, {:.1f}, {:.1f})".format(*position)


@dataclass(frozen=True)
class Fault:
    """One kind of defect in an input.

    Attributes:
        kind: For programs, such as "handles".
        count: How many there are.
        description: For people.
        positions: Where they are, in RAS mm.
        remedy: What to do, in whole sentences.
    """

    kind: str
    count: int
    description: str
    positions: tuple[Position, ...]
    remedy: str

    def __str__(self) -> str:
        where = ""
        if self.positions:
            where = f"{', one' if self.count > 1 else ''} near {ras_text(self.positions[0])}"
        return f"{self.description}{where}"


class ConformalBrainError(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(ConformalBrainError, ValueError):
    """A file, node, array or option cannot be used."""


class SizeError(InputError):
    """An array has not one row for each vertex or cell of its mesh."""


class FormatError(InputError):
    """A file's format cannot hold what was to be written. `reason` does not name the file."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(str(path), reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"Cannot write {self.args[0]}: {self.reason}"


class SurfaceError(InputError):
    """A surface or tetrahedral mesh has faults that repair cannot mend.

    Args:
        faults: What they are and where; kept as the attribute `faults`.
    """

    subject = "surface"

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(tuple(faults))
        self.faults = tuple(faults)

    def __str__(self) -> str:
        remedies = dict.fromkeys(fault.remedy for fault in self.faults)
        return f"The {self.subject} has {'; '.join(map(str, self.faults))}. {' '.join(remedies)}"


class MissingLibraryError(ConformalBrainError):
    """The task needs an optional library or a graphics driver that is not installed."""


class UnsoundResultError(ConformalBrainError):
    """The computation ended, but its verdict is `fail`.

    Args:
        message: The warning of the check that failed.
        result: What came out, for inspection; kept as the attribute `result`.
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


class CancelledError(ConformalBrainError):
    """Raise this from a progress callback to stop the work."""


READERS = {
    "Surface": "read_surface",
    "Image": "read_image",
    "TetMesh": "read_tetrahedra",
    "Markup": "read_markups",
}
"""The public function that reads each type from a file."""
_MAKERS = {"MapLink": "MapLink(source, mapped)", "BallTransfer": "BallTransfer(*read_map(path))"}
_RESULT_PARTS = ("surface", "mesh", "mask", "tissues", "image")


def require(value: object, role: str, *kinds: type) -> None:
    """Refuse a file name, a bare array or a swapped argument where one of `kinds` is needed."""
    if isinstance(value, kinds):
        return
    names = [kind.__name__ for kind in kinds]
    readers = [READERS[name] for name in names if name in READERS]
    parts = [part for part in _RESULT_PARTS if isinstance(getattr(value, part, None), kinds)]
    if isinstance(value, (str, PathLike)) and readers:
        hint = f" Read the file with {' or '.join(readers)}."
    elif parts:
        hint = f" Pass its .{parts[0]}."
    elif names[0] in _MAKERS:
        hint = f" Make one with {_MAKERS[names[0]]}."
    else:
        hint = ""
    raise InputError(
        f"`{role}` must be of type {' or '.join(names)}, not {type(value).__name__}.{hint}"
    )
