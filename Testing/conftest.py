import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("CONFORMALBRAIN_DATA", ROOT.parent / "shared" / "data"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real files that the project may not redistribute."""
    if not DATA.is_dir():
        pytest.skip("the real data is not here; see docs/development.md")
    return DATA


@pytest.fixture(scope="session")
def fsaverage5():
    """The folder of nilearn's fsaverage5 surfaces."""
    spec = find_spec("nilearn")
    if spec is None:
        pytest.skip("nilearn is not installed")
    return Path(spec.origin).parent / "datasets" / "data" / "fsaverage5"


@pytest.fixture
def scene():
    """An empty, real MRML scene, which is also `slicer.mrmlScene`."""
    slicer = pytest.importorskip("slicer")
    from conformalbrain.scene.runtime import Runtime

    runtime = Runtime()
    slicer.mrmlScene = runtime.scene
    yield runtime.scene
    runtime.close()
