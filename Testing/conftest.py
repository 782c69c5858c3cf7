import locale
import os
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("CONFORMALBRAIN_DATA", ROOT.parent / "shared" / "data"))

# What Slicer's two macros do with their file lists: copy them below the destination.
SLICER_CONFIG = """
set(Slicer_QTSCRIPTEDMODULES_LIB_DIR modules)
foreach(name USE_FILE EXTENSION_GENERATE_CONFIG EXTENSION_CPACK)
  set(Slicer_${name} ${CMAKE_CURRENT_LIST_DIR}/empty.cmake)
endforeach()
function(ctkMacroCompilePythonScript)
  cmake_parse_arguments(A NO_INSTALL_SUBDIR "TARGET_NAME;SOURCE_DIR;DESTINATION_DIR;INSTALL_DIR"
    "SCRIPTS;RESOURCES" ${ARGN})
  foreach(file ${A_SCRIPTS} ${A_RESOURCES})
    configure_file(${file} ${A_DESTINATION_DIR}/${file} COPYONLY)
  endforeach()
endfunction()
function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(M WITH_GENERIC_TESTS NAME "SCRIPTS;RESOURCES" ${ARGN})
  ctkMacroCompilePythonScript(SCRIPTS ${M_SCRIPTS} RESOURCES ${M_RESOURCES}
    DESTINATION_DIR ${CMAKE_BINARY_DIR}/modules)
endfunction()
"""

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("brief", settings.get_profile("seeded"), max_examples=5)
settings.load_profile("seeded")


_CHARACTERS = locale.setlocale(locale.LC_CTYPE)


@pytest.fixture(autouse=True)
def _own_encoding():
    """A library that an earlier test loaded may have set the C locale, whose text is ASCII."""
    locale.setlocale(locale.LC_CTYPE, _CHARACTERS)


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


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The folder into which the project's CMake files put the modules."""
    if not shutil.which("cmake"):
        pytest.skip("cmake is not installed")
    folder = tmp_path_factory.mktemp("extension")
    (folder / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (folder / "empty.cmake").touch()
    command = ["cmake", "-S", ROOT, "-B", folder / "build", f"-DSlicer_DIR={folder}"]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "build" / "modules"


@pytest.fixture
def scene():
    """An empty, real MRML scene, which is also `slicer.mrmlScene`."""
    slicer = pytest.importorskip("slicer")
    from conformalbrain.scene.runtime import Runtime

    runtime = Runtime()
    slicer.mrmlScene = runtime.scene
    yield runtime.scene
    runtime.close()
