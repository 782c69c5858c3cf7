"""Names for subjects that came as files, and a safe folder for each name."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..io import images, vtk_formats
from ..io.files import ending, stem
from ..io.text import normal, on_disk
from .plan import RESERVED

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)
"""Names that Windows keeps for itself."""


def short_name(path: Path) -> str:
    """The file's name without the endings of its format."""
    known = ending(path, (".seg.nrrd", ".surf.gii", *images.ENDINGS, *vtk_formats.READ))
    return (path.name[: -len(known)] if known else stem(path)) or path.name


def names_for(paths: Sequence[Path]) -> list[str]:
    """A name for each of these different paths, from as few folders as tell them apart."""
    parts = [(*path.parent.parts[1:], short_name(path)) for path in paths]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        if len({own[-depth:] for own in parts}) == len(set(parts)):
            parts = [own[-depth:] for own in parts]
            break
    shared = set.intersection(*map(set, parts)) if parts else set()
    names = [normal("_".join(p for p in own if p not in shared) or own[-1]) for own in parts]
    for depth in (1, 3, 100):
        counts = Counter(names)
        names = [
            name if counts[name] == 1 else normal("_".join(path.parts[1:][-depth:]))
            for name, path in zip(names, paths, strict=True)
        ]
    return names


def folder_names(names: Sequence[str]) -> list[str]:
    """The name itself if every system takes it; else what is safe of it, and a hash of it."""
    counts = Counter(name.casefold() for name in names)
    folders = []
    for name in names:
        safe = re.sub(r"[^\w. -]", "_", name)[:60].strip(". -")
        taken = safe.casefold() in RESERVED or _DEVICES.fullmatch(safe)
        if safe != name or taken or counts[name.casefold()] > 1:
            digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
            safe = f"{safe.replace('.', '_') or 'subject'}-{digest[:8]}"
        folders.append(on_disk(safe))
    return folders
