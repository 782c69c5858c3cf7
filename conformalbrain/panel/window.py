"""Room for a panel in a small window."""

from __future__ import annotations

from typing import Any

import slicer

SHORT_WINDOW = 900
"""In pixels. Below this, a tab and its verdict do not both fit above Slicer's Data Probe."""


class DataProbe:
    """Folds Slicer's Data Probe while one of our panels is open in a short window."""

    def __init__(self) -> None:
        self._folded: Any = None

    def fold(self) -> None:
        window = slicer.util.mainWindow()
        if window is not None and window.height < SHORT_WINDOW:
            for probe in slicer.util.findChildren(window, "DataProbeCollapsibleWidget"):
                if not probe.collapsed:
                    probe.collapsed = True
                    self._folded = probe

    def unfold(self) -> None:
        if self._folded is not None:
            self._folded.collapsed = False
        self._folded = None
