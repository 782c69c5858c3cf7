"""The record that a result carries into files and scenes."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

FORMAT_VERSION = 1
"""Of what is stored in result files and on result nodes; see docs/formats.md."""


def plain(value: Any) -> Any:
    """Turn numpy values into Python's, and NaN and infinity, which JSON lacks, into None."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    """Strict JSON on one line, in ASCII."""
    return json.dumps(plain(value), allow_nan=False)


def status_of(evidence: Mapping[str, Any]) -> str:
    """The mark in a result file's header: ok, folded, unconverged, or otherwise failed."""
    if (evidence.get("boundary") or evidence).get("folds") or evidence.get("inverted"):
        return "folded"
    if not evidence.get("converged", True):
        return "unconverged"
    return "failed" if evidence.get("verdict") == "fail" else "ok"


def rows(evidence: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The evidence as pairs of name and text, for people to read."""
    for name, value in plain(evidence).items():
        if isinstance(value, dict):
            yield from rows(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _text(value)


def _text(value: Any) -> str:
    if isinstance(value, list):
        numbers = all(isinstance(item, int | float) for item in value)
        return (", " if numbers else "; ").join(map(_text, value)) or "none"
    if isinstance(value, dict):
        return str(value.get("description") or value.get("name") or value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return "n/a" if value is None else str(value)
