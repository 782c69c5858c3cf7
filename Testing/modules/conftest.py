import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
collect_ignore_glob = [] if find_spec("slicer") else ["test_*.py"]


@pytest.fixture
def app(scene):
    """The stand-in application, started with each module folder of the clone."""
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    from standin import Application

    application = Application(scene)
    application.discover(*(path.parents[1] for path in sorted(ROOT.glob("*/Resources/UI"))))
    yield application
    application.close()


@pytest.fixture
def flattening(app):
    """A user at the Conformal Flattening panel."""
    from standin.user import User

    return User(app, "ConformalFlattening")


@pytest.fixture
def cortex(app):
    """A user at the Cortex Segmentation panel."""
    from standin.user import User

    return User(app, "CortexSegmentation")


@pytest.fixture
def volumetric(app):
    """A user at the Volume Harmonic Map panel."""
    from standin.user import User

    return User(app, "VolumeHarmonicMap")


@pytest.fixture(params=["flattening", "cortex", "volumetric"])
def user(request):
    """A user at each panel in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def temporary(scene, tmp_path, monkeypatch):
    """An empty folder that receives every temporary file."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
