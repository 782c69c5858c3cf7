"""The series of a study, and the choice of one."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from ...base.errors import InputError, counted
from ..remarks import note
from .frames import Frame, Header

PLAIN_T1 = "T1"
"""In place of a series' number, this asks for the one 3D T1 without contrast agent."""
MAX_LISTED = 40
MIN_3D_SLICES = 60
"""For a series that does not say whether it is 3D. A 2D scan of the head has 20 to 50."""
_T1 = re.compile(r"(?<![a-z])t1(?!\d)|3dt1|mp.?2?rage|spgr|bravo|tfl3d")
_OTHER = re.compile(
    r"t2(?!\d)|flair|scout|survey|locali|field.?map|(?<![a-z])(tof|swi|inv[12]|b[01]|f?map)(?![a-z])"
)
_ENHANCED = re.compile(r"\+ ?c|(?<![a-z])(c\+|post|gad|(gd|ce|km|contrast)(?![a-z]))")
_UNENHANCED = re.compile(r"(?<![a-z])(pre|non?|without|w/?o|sans|ohne)[ _-]?(gd|gad|ce|km|con)\w*")


@dataclass(frozen=True)
class Series:
    """The frames of a series that are of one component, such as its phase."""

    frames: list[Frame]

    @property
    def header(self) -> Header:
        return self.frames[0].header

    @property
    def label(self) -> str:
        """What `--series` takes, such as 5 or 5-phase."""
        number = self.header.series_number or self.header.series
        return "-".join(filter(None, [number, self.frames[0].component]))

    def __str__(self) -> str:
        return f"series {self.label} {self.header.description!r}"

    @property
    def is_plain_t1(self) -> bool:
        """Whether the headers say: one 3D T1 volume as acquired, without contrast agent."""
        header = self.header
        words = header.protocol.lower()
        positions = len({frame.position for frame in self.frames})
        is_3d = header.acquisition == "3D" if header.acquisition else positions >= MIN_3D_SLICES
        return bool(
            header.modality == "MR"
            and is_3d
            and positions > 1
            and len({(frame.echo_time, frame.time_point) for frame in self.frames}) == 1
            and not (header.obstacle or self.frames[0].component or self.frames[0].is_derived)
            and _T1.search(words)
            and not _OTHER.search(words)
            and not (header.has_contrast_agent or _ENHANCED.search(_UNENHANCED.sub("", words)))
        )


def choose(frames: list[Frame], wanted: str, folder: Path) -> Series:
    """The series of that number, description or identifier; or the only one that can be meant."""
    grouped = defaultdict(list)
    for frame in frames:
        grouped[frame.header.series, frame.component].append(frame)
    every = sorted(map(Series, grouped.values()), key=lambda s: s.header.series_number.zfill(12))
    if not every:
        raise InputError("it is a folder without DICOM images. Name a file in it.")
    asks_for_t1 = wanted.upper() == PLAIN_T1
    found = [each for each in every if each.is_plain_t1] if asks_for_t1 else []
    reason = ", the one plain 3D T1" if found else ""
    if wanted and not asks_for_t1:
        found = _named(every, wanted)
    elif not found:
        found = _unnamed(every, folder)
    if len(found) != 1:
        problem = f", and {len(found) or 'none'} of them fit {wanted!r}" if wanted else ""
        if asks_for_t1:
            problem = f", and {len(found) if reason else 'none'} of them are plain 3D T1 scans"
        raise InputError(
            f"it holds {len(every)} DICOM series{problem}: {_listed(every, folder)}. Choose one "
            "with --series NUMBER, or name one of its files."
        )
    if len(every) > 1:
        note(f"Of {len(every)} series, {found[0]} was read{reason}. --series chooses another.")
    return found[0]


def _named(every: list[Series], wanted: str) -> list[Series]:
    wanted = wanted.strip().casefold()
    found = [each for each in every if wanted == each.label.casefold()]
    return found or _magnitudes(
        [
            each
            for each in every
            if wanted
            in (each.header.series, each.header.series_number, each.header.description.casefold())
        ]
    )


def _unnamed(every: list[Series], folder: Path) -> list[Series]:
    """A series in the folder itself comes before those of its subfolders."""
    own = [each for each in every if any(f.header.file.parent == folder for f in each.frames)]
    return _magnitudes(own or every)


def _magnitudes(found: list[Series]) -> list[Series]:
    """Of the components of one series, the ordinary images are meant."""
    is_one = len({each.header.series for each in found}) == 1
    return [each for each in found if is_one and not each.frames[0].component] or found


def _listed(every: list[Series], folder: Path) -> str:
    lines = []
    for each in every[:MAX_LISTED]:
        files = Counter(frame.header.file for frame in each.frames)
        lines.append(
            f"{each}, {counted(len(files), 'file')} such as {min(files).relative_to(folder)}"
        )
    return "; ".join(lines) + "; ..." * (len(every) > MAX_LISTED)
