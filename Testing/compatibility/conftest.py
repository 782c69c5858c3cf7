from pathlib import Path

import interface
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def application(scene):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    from standin import Application

    application = Application(scene)
    application.discover(*(ROOT / name for name in interface.MODULES))
    yield application
    application.close()
