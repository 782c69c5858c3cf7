"""The names of regions as people read them."""

from __future__ import annotations

import re

_FIRST_WORDS = re.compile(
    "(caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|transverse|pars"
    "|isthmus|(?:frontal|temporal)(?=pole))(?=[a-z])"
)
_WHOLE = {"bankssts": "banks of the STS"}


def spoken_name(name: str) -> str:
    """A Desikan name in words, such as "caudal middle frontal". Others only lose underscores."""
    if not re.fullmatch("[a-z]+", name):
        return name.replace("_", " ")
    return _WHOLE.get(name) or _FIRST_WORDS.sub(r"\1 ", name)
