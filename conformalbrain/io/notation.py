"""Numbers as spreadsheets show them: grouped digits, decimal commas, an accountant's minus."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from .text import number

_NEGATIVE = re.compile(r"\(\s*([\d.,][^()]*?)\s*\)|([\d.,].*?)-")
_FORMS = {
    mark: re.compile(
        rf"[-+]?([1-9]\d{{0,2}}([{other}'\u2019 ])\d{{3}}(\2\d{{3}})*|\d+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
"""By the decimal mark."""
_UNIT = re.compile(
    r"[-\u2013\u2014]+|[(\[][^\d].*[)\]]|[(\[]?(%|°|1/\w+|[cmµu]?m\^?[23²³]?|ml|y|years?)[)\]]?"
)


def _signed(cell: str) -> str:
    """In ASCII, with any minus in front."""
    text = cell.strip()
    if not text.isascii() and not re.search("[²³¹]", text):
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    negative = _NEGATIVE.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(form.fullmatch(_signed(cell)) for form in _FORMS.values())


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark under which all these numbers make sense; empty if nothing settles it.

    1.234 alone has a decimal point, as in all that programs write. 1,234 alone could be either.
    """
    texts = {_signed(cell) for cell in cells if "," in cell or "." in cell}
    if not any("," in text for text in texts):
        return "."
    numbers = list(filter(is_number, texts))
    fitting = [mark for mark, form in _FORMS.items() if all(map(form.fullmatch, numbers))]
    if not any("," in text for text in numbers):
        return "."
    return fitting[0] if len(fitting) == 1 else ""


def shown_number(cell: str, mark: str) -> float:
    """Read a cell under a result of `decimal_mark`. A `ValueError` says what is wrong with it."""
    if mark != ",":
        try:
            return number(cell)
        except ValueError:
            pass
    text = _signed(cell)
    if mark and _FORMS[mark].fullmatch(text):
        return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    return number(text if is_number(text) else cell)


def is_units_row(cells: Iterable[str]) -> bool:
    """Whether a row below the titles holds nothing but units, such as (mm), and dashes for none."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and all(map(_UNIT.fullmatch, filled))
