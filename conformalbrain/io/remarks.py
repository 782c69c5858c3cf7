"""What a reader assumed, changed or doubts, said at the place where it finds out.

A job collects the remarks for its result. Where nothing collects them, as in a script, a doubt is
raised as an `InputWarning` and the others are logged.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Literal


class InputWarning(UserWarning):
    """A file was read, but maybe not as it was meant."""


@dataclass(frozen=True)
class Remark:
    """Whole sentences about a file. A guess is one about where the file's contents lie."""

    level: Literal["note", "guess", "doubt"]
    text: str
    file: str = ""

    def __str__(self) -> str:
        return f"{self.file}: {self.text}" if self.file else self.text


_COLLECTOR: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


def note(text: str) -> None:
    """Say what was done that cannot make a result wrong."""
    _say(Remark("note", text))


def guess(text: str) -> None:
    """Say what was assumed about position. It matters once another input has to fit this one."""
    _say(Remark("guess", text))


def doubt(text: str) -> None:
    """Say what may make any result wrong."""
    _say(Remark("doubt", text))


def _say(remark: Remark) -> None:
    collector = _COLLECTOR.get()
    if collector is not None:
        collector.append(remark)
    elif remark.level == "doubt":
        warnings.warn(str(remark), InputWarning, stacklevel=2)
    else:
        logging.getLogger("conformalbrain").info("%s", remark)


@contextmanager
def collecting() -> Iterator[list[Remark]]:
    """Yield the list that takes the remarks made inside the block."""
    remarks: list[Remark] = []
    token = _COLLECTOR.set(remarks)
    try:
        yield remarks
    finally:
        _COLLECTOR.reset(token)


@contextmanager
def about(file: str) -> Iterator[None]:
    """Put a file's name to the remarks made inside the block. They are dropped if it fails."""
    with collecting() as remarks:
        yield
    for remark in dict.fromkeys(remarks):
        _say(replace(remark, file=remark.file or file))


def weighed(
    heard: Mapping[str, list[Remark]], placed: Sequence[str]
) -> tuple[list[str], tuple[str, ...]]:
    """The warnings and the notes of a job, from the remarks on each of its inputs.

    `placed` names all that it was given that has a position. A guess is a warning if one of those
    did not get the same guess, since the two may then not fit.
    """
    texts = [{remark.text for remark in heard.get(name, [])} for name in placed]
    warned: list[str] = []
    noted: list[str] = []
    for remark in dict.fromkeys(each for own in heard.values() for each in own):
        matters = remark.level == "guess" and any(remark.text not in own for own in texts)
        (warned if matters or remark.level == "doubt" else noted).append(str(remark))
    return warned, tuple(noted)
