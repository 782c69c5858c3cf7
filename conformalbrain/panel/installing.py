"""Offering to install nibabel, when a file needs it."""

from __future__ import annotations

from importlib import invalidate_caches

import qt
import slicer

from ..base.errors import MissingLibraryError


def mended_by_installing(error: Exception) -> bool:
    """If nibabel is what is missing, ask, and install it. Without a window, nobody can be asked."""
    is_nibabel = isinstance(error, MissingLibraryError) and "nibabel" in str(error)
    if not is_nibabel or slicer.util.mainWindow() is None:
        return False
    box = qt.QMessageBox(slicer.util.mainWindow())
    box.windowTitle = "ConformalBrain"
    box.text = (
        "Reading GIFTI and FreeSurfer files needs the Python package nibabel, which Slicer does "
        "not include. It can be downloaded from PyPI now."
    )
    box.addButton("Install nibabel", qt.QMessageBox.AcceptRole)
    box.addButton(qt.QMessageBox.Cancel)
    box.exec_()
    agreed = box.buttonRole(box.clickedButton()) == qt.QMessageBox.AcceptRole
    box.deleteLater()
    if not agreed:
        return False
    try:
        with slicer.util.tryWithErrorDisplay("nibabel could not be installed.", waitCursor=True):
            slicer.util.pip_install("nibabel")
    except Exception:  # it has been shown and logged
        return False
    invalidate_caches()
    return True
