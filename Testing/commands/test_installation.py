import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = sorted(folder.parent.parent.name for folder in ROOT.glob("*/Resources/UI"))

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


def files(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        p.as_posix() for p in found if "__pycache__" not in p.parts and p.name != "CMakeLists.txt"
    }


PACKAGE = {f"conformalbrain/{name}" for name in files(ROOT / "conformalbrain")}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    if not shutil.which("cmake"):
        pytest.skip("cmake is not installed")
    folder = tmp_path_factory.mktemp("extension")
    (folder / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (folder / "empty.cmake").touch()
    command = ["cmake", "-S", ROOT, "-B", folder / "build", f"-DSlicer_DIR={folder}"]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "build" / "modules"


def test_cmake_installs_every_file_and_no_two_collide(installed):
    needed = [*PACKAGE, *(name for module in MODULES for name in files(ROOT / module))]
    assert len(MODULES) >= 2 and sorted(needed) == sorted(files(installed))


def test_the_wheel_holds_the_whole_package_and_at_most_four_megabytes_of_data(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "conformalbrain", source / "conformalbrain")
    for name in ("pyproject.toml", "README.md", "LICENSE.txt"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        sizes = {f.filename: f.file_size for f in wheel.infolist() if "dist-info" not in f.filename}
    assert set(sizes) == PACKAGE
    assert sum(size for name, size in sizes.items() if "/data/" in name) <= 4e6
