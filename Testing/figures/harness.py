"""Figures, their limits, and the clock."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from scipy.sparse.linalg import splu

import conformalbrain as cb
from conformalbrain.geometry.surface.operators import cotangents, stiffness
from figures.jobs import peak_bytes

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("CONFORMALBRAIN_DATA", ROOT.parent / "shared" / "data"))
HEMISPHERE = "s1/lh.white.gii"


@dataclass(frozen=True)
class Figure:
    """A measured value, and the limits that it has to keep."""

    name: str
    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def missed(self) -> bool:
        above = self.most is not None and not self.value <= self.most
        return above or (self.least is not None and not self.value >= self.least)

    def __str__(self) -> str:
        bounds = ((">=", self.least), ("<=", self.most))
        limit = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = "MISSED" if self.missed else "ok" if limit else ""
        return f"  {self.name:<54}{self.value:>10.4g} {self.unit:<4}{limit:<18}{verdict}".rstrip()


@dataclass(frozen=True)
class Line:
    """Text among the figures, which has no limit."""

    text: str
    missed = False

    def __str__(self) -> str:
        return f"  {self.text}"


class Clock:
    """Times work as the best of a few runs, because noise only ever adds."""

    def __init__(self, repeats: int) -> None:
        self.repeats = repeats

    def timed(self, work: Callable[[], Any]) -> tuple[float, Any]:
        """The time in seconds, and what the work returned."""
        times = []
        for _ in range(self.repeats):
            start = time.perf_counter()
            result = work()
            times.append(time.perf_counter() - start)
        return min(times), result

    def seconds(self, work: Callable[[], object]) -> float:
        return self.timed(work)[0]

    @cached_property
    def lu(self) -> float:
        """One LU in seconds."""
        surface = cb.read_surface(real(HEMISPHERE))
        points, faces = surface.points, surface.faces
        matrix = stiffness(cotangents(points, faces), faces, len(points))[1:, 1:].tocsc()
        return self.seconds(partial(splu, matrix))


Section = Callable[[Clock], Iterator[Figure | Line]]
SECTIONS: dict[str, Section] = {}


def section(function: Section) -> Section:
    """Register a section under its function's name; the docstring is its title."""
    SECTIONS[function.__name__] = function
    return function


def real(name: str) -> Path:
    """The path of one of the real files."""
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is missing. Set CONFORMALBRAIN_DATA to the folder of real files.")
    return DATA / name


def fsaverage(name: str) -> Path:
    """The path of one of nilearn's fsaverage5 surfaces."""
    if (nilearn := find_spec("nilearn")) is None:
        sys.exit("The fsaverage5 surfaces come with nilearn: pip install nilearn.")
    return Path(nilearn.origin).parent / f"datasets/data/fsaverage5/{name}.gii.gz"


def peak_gigabytes(work: Callable[..., object], *arguments: object) -> float:
    """The peak resident memory of a fresh process that calls `work`, imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_bytes, work, *arguments).result() / 1e9


def _peak_bytes(work: Callable[..., object], *arguments: object) -> int:
    work(*arguments)
    return peak_bytes()
