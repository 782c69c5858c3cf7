"""What VTK's readers leave out: decoding text, and doubting a header before allocating for it."""

from __future__ import annotations

import re
from collections import Counter
from itertools import cycle
from xml.etree import ElementTree

from ..base.errors import InputError
from .limits import require_elements, require_voxels
from .text import BYTE_ORDER_MARKS, decoded

_TEXT_START = {
    ".vtk": re.compile(rb"[^\r\n]*(\r\n?|\n)[^\r\n]*[\r\n]\s*ascii", re.IGNORECASE),
    ".ply": re.compile(rb"ply\s.*?format\s+ascii", re.DOTALL),
    ".stl": re.compile(rb"\s*solid[^\r\n]*\s+(facet|endsolid|color)", re.IGNORECASE),
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)["']""")
_NUMBERS_WITH_COMMA = re.compile(
    rb"(?:^|>)[ \t]*(?:vertex|facet normal)?(?:[-+.\deE]*[ \t])*?([-+\d.]+,[-+\d.,eE]+)",
    re.MULTILINE,
)


def is_text(kind: str, content: bytes) -> bool:
    """Whether a mesh file has no binary part, so that it may be decoded."""
    if kind == ".stl" and len(content) == 84 + 50 * int.from_bytes(content[80:84], "little"):
        return False  # its title can be anything
    if content.startswith(BYTE_ORDER_MARKS):
        return True
    if kind in _TEXT_START:
        return _TEXT_START[kind].match(re.sub(rb"\xc2?\xa0", b" ", content[:2000])) is not None
    return b'encoding="raw"' not in content


def as_utf8(content: bytes) -> bytes:
    """Without a byte-order mark, an XML declaration or a bare carriage return."""
    declared = _DECLARATION.match(content[:200])
    if not declared and content.isascii() and content.count(b"\r") == content.count(b"\r\n"):
        return content
    named = declared[1].decode() if declared else "utf-8"
    # An editor that saves as UTF-8 leaves the declaration of UTF-16 as it was.
    text = decoded(content, "utf-8" if named.lower().startswith("utf") else named)
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text).replace("\u2212", "-").encode()


def plain_text(kind: str, content: bytes) -> bytes:
    """A text mesh as VTK expects it."""
    content = as_utf8(content)
    if kind == ".stl" and b"FACET" in content[:1000]:
        title, _, body = content.lstrip().partition(b"\n")
        content = b"solid" + title[5:] + b"\n" + body.lower()
    # VTK would read 1,5 as 1.
    start = content.find(b"end_header") if kind == ".ply" else content.find(b"\n")
    start = content.find(b"\n", start + 1) if kind == ".vtk" else start  # beyond the title
    if b"," in content and (found := _NUMBERS_WITH_COMMA.search(content, max(start, 0))):
        line = content.count(b"\n", 0, found.start(1)) + 1
        raise InputError(
            f"in line {line}, {found[1][:40].decode()!r} has a comma. Write decimals with a "
            "point, and spaces between numbers."
        )
    return content


def stl_fault(content: bytes) -> str | None:
    """The first line of a text STL file that is out of place."""
    forms = ("facet( +[^ ]+){4}", "outer +loop", *[r"vertex( +[-+.\de]+){3}"] * 3)
    expected = cycle([re.compile(form) for form in (*forms, "endloop", "endfacet")])
    for row, line in enumerate(decoded(content).lower().replace("\t", " ").split("\n"), 1):
        skipped = not line.strip() or line.strip().startswith(("solid", "endsolid", "color"))
        if not skipped and not next(expected).fullmatch(line.strip()):
            return f"line {row}, {line.strip()[:60]!r}, does not fit a facet of three vertices."
    return None


def require_xml_sizes(content: bytes) -> None:
    """Check what the pieces of a .vtp or .vtu file add up to."""
    end = content.find(b"<AppendedData")
    totals: Counter[str] = Counter()
    most = {b"Components": 1, b"Tuples": 1}
    for what, count in re.findall(
        rb"""NumberOf(\w+)\s*=\s*["']\s*([-+]?\d+)""", content[:end] if end > 0 else content
    ):
        if int(count) < (what == b"Components"):
            raise ValueError(f"it announces {int(count)} {what.decode().lower()}")
        if what in most:
            most[what] = max(most[what], int(count))
        else:
            totals["vertices" if what == b"Points" else "cells"] += int(count)
    for name, total in totals.items():
        require_elements(total, name)
    require_voxels([max(most[b"Tuples"], *totals.values(), 1), most[b"Components"]], "values")
    if end < 0 and b'format="ascii"' in content:
        _require_no_surplus(ElementTree.fromstring(content))


def _require_no_surplus(root: ElementTree.Element) -> None:
    """VTK reads as many numbers as it expects, so a doubled line would shift all after it."""
    for texts in root.iterfind(".//FieldData/*[@type='String'][@format='ascii']"):
        if (texts.text or "").split().count("0") != int(texts.get("NumberOfTuples", 0)):
            raise ValueError("a field has not as many texts as it announces")  # VTK would crash
    for piece in root.iter("Piece"):
        for group in piece:
            arrays = {
                array: "".join([array.text or "", *(child.tail or "" for child in array)]).split()
                for array in group.findall("DataArray[@format='ascii']")
            }
            ends = [
                words[-1] for a, words in arrays.items() if words and a.get("Name") == "offsets"
            ]
            for array, words in arrays.items():
                if group.tag in ("Points", "PointData") and array.get("type") != "String":
                    width = int(array.get("NumberOfComponents", 1))
                    expected = int(piece.get("NumberOfPoints", 0)) * width
                elif array.get("Name") == "connectivity" and ends:
                    expected = int(ends[0])
                else:
                    continue
                if len(words) != expected:
                    raise ValueError(
                        f"an array of its {group.tag} has {len(words):,} numbers, not {expected:,}"
                    )
