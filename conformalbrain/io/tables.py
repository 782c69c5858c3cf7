"""Tables as CSV files."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.I)


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Write CSV in which no cell is a formula. Excel needs the byte-order mark to read accents."""
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(title)) for title in columns] for row in rows)


def _inert(value: Any) -> Any:
    """Put an apostrophe before what a spreadsheet would run, also one that splits at semicolons."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])", r"\1'", value)
