"""The titles of a table's columns, as files, models and placeholders spell them."""

from __future__ import annotations

import re
import unicodedata

NAME_COLUMNS = ("subject", "subject_id", "participant_id", "participant", "id", "name")
OTHER_NAMES = re.compile(r"(src_)?(sub(j|ject)?|participant|patient|case)_?(id|code|name|no)?|ptid")
"""These name the subject only where no better known column does."""


def column_name(text: str) -> str:
    """A title in its one spelling: "Left Curve" is left_curve."""
    words = unicodedata.normalize("NFC", text).casefold().split()
    return "_".join(words).replace("-", "_")
