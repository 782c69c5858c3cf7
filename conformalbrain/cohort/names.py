"""Names for subjects that came as files, and a safe folder for each name."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..io import images, vtk_formats
from ..io.files import ending, stem
from .plan import RESERVED

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)
"""Names that Windows keeps for itself."""


def short_name(path: Path) -> str:
    """The file's name without the endings of its format."""
    known = ending(path, (".seg.nrrd", ".surf.gii", *images.ENDINGS, *vtk_formats.READ))
    return (path.name[: -len(known)] if known else stem(path)) or path.name


def names_for(paths: Sequence[Path]) -> list[str]:
    """A name for each of these different paths, from the parts that tell them apart."""
    parts = [[*path.parent.parts[1:], short_name(path)] for path in paths]
    shared = set.intersection(*map(set, parts)) if parts else set()
    names = []
    for *folders, last in parts:
        own = [part for part in folders if part not in shared]
        if last not in shared:
            repeated = r"(?<![^\W_]){}(?![^\W_])"  # as sub-01 is in sub-01/sub-01_T1w
            own = [p for p in own if not re.search(repeated.format(re.escape(p)), last)] + [last]
        names.append(normal("_".join(own) or last))
    for longer in (lambda path: path.name, lambda path: "_".join(path.parts[-3:]), Path.as_posix):
        counts = Counter(names)
        names = [
            n if counts[n] == 1 else normal(longer(p)) for n, p in zip(names, paths, strict=True)
        ]
    return names


def normal(text: str) -> str:
    """On one line, and with accents composed, which macOS stores apart from their letters."""
    return " ".join(unicodedata.normalize("NFC", text).split())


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
        folders.append(safe)
    return folders
