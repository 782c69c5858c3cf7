"""Text and numbers as editors, spreadsheets and other languages write them."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata

from .remarks import doubt

BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
MISSING = re.compile(r"#(N/A|[A-Z/0]+[!?])|(NA|N/A|n/a|NULL|null|None)\b")
"""What spreadsheets and statistics programs write for no value: neither comment nor title."""
_TOTAL = re.compile(
    r"((grand|sub) ?)?totals?|sum|summe|gesamt|mean|average|median|count|std", re.IGNORECASE
)
_TYPOGRAPHIC = str.maketrans("\u2212\uff0d\uff0b\uff0e", "--+.")
_CAUSES = (
    (rf"|-+|({MISSING.pattern}).*", "stands for no value"),
    (r"[-+]?\d+([,.'\s]\d{3})+([.,]\d+)|[-+]?\d+([,.'\s]\d{3}){2,}", "has thousands separators"),
    (r"[-+]?[1-9]\d{0,2},\d{3}", "has a comma, for decimals or for thousands. Write it without"),
    (r"[-+]?\d+,\d+([eE][-+]?\d+)?", "has a comma. Write decimals with a point"),
    (r"\([\d.,]+\)|[\d.,]+-", "needs its minus sign in front"),
    (r"[-+\d.eE]+(,[-+\d.eE]+)+", "has commas, which separate columns only in a .csv file"),
)


def decoded(data: bytes, encoding: str = "utf-8") -> str:
    """Decode as the byte-order mark says; else as `encoding`, and its misfits as Windows-1252.

    Every kind of line end becomes a newline, and a no-break space a space.
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16")
    else:
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "surrogateescape")
        if not text.isascii():
            misfits = bytes(range(128, 256)).decode("cp1252", "replace")
            text = re.sub("[\udc80-\udcff]", lambda found: misfits[ord(found[0]) - 0xDC80], text)
    if "\0" in text:
        raise ValueError("it has NUL bytes: it is not text, or is UTF-16 without a byte-order mark")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def composed(name: str) -> str:
    """A name with its accents joined to their letters, so that it equals the same name typed."""
    return unicodedata.normalize("NFC", name)


def normal(text: str) -> str:
    """On one line, and with accents composed, which macOS stores apart from their letters."""
    return " ".join(unicodedata.normalize("NFC", as_text(text)).split())


def as_text(name: str) -> str:
    """The letters of a file name that an ASCII locale, as of a batch job, left undecoded."""
    return name.encode(errors="surrogateescape").decode(errors="surrogateescape")


def on_disk(text: str) -> str:
    """The reverse: the file name for a text that the locale may be unable to encode."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    return text


def doubt_code_page(data: bytes) -> None:
    """Western names have single accents. Runs of bytes that are no UTF-8 are of another script."""
    if not data.startswith(BYTE_ORDER_MARKS):
        runs = re.findall("[^\0-\x7f]{3,}", data.decode(errors="surrogateescape"))
        if re.search("[\udc80-\udcff]", "".join(runs)):
            doubt("It is not UTF-8, so its names may be garbled. Save it as UTF-8.")


def is_total(cell: str) -> bool:
    """Whether a cell names a row that sums up the others."""
    return _TOTAL.fullmatch(cell.strip(' :."')) is not None


def number(word: str) -> float:
    """Read a number, or raise a `ValueError` that quotes the word and says what is wrong."""
    try:
        if "_" not in word:  # which Python alone would skip
            return float(word if word.isascii() else word.translate(_TYPOGRAPHIC))
    except ValueError:
        pass
    word = word.strip()
    cause = next((text for form, text in _CAUSES if re.fullmatch(form, word)), "is not a number")
    raise ValueError(f"{word[:40]!r} {cause}" if word else "a cell is empty")
