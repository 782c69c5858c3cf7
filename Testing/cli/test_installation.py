import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
MODULES = sorted(folder.parent.parent.name for folder in ROOT.glob("*/Resources/UI"))


def files(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        p.as_posix() for p in found if "__pycache__" not in p.parts and p.name != "CMakeLists.txt"
    }


PACKAGE = {f"conformalbrain/{name}" for name in files(ROOT / "conformalbrain")}


def test_cmake_installs_every_file_and_no_two_collide(installed):
    needed = [*PACKAGE, *(name for module in MODULES for name in files(ROOT / module))]
    assert len(MODULES) >= 2 and sorted(needed) == sorted(files(installed))


def test_the_wheel_holds_the_whole_package_and_little_data(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "conformalbrain", source / "conformalbrain")
    for name in ("pyproject.toml", "README.md", "LICENSE.txt"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('.')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        sizes = {f.filename: f.file_size for f in wheel.infolist() if "dist-info" not in f.filename}
    assert set(sizes) == PACKAGE
    data = sum(size for name, size in sizes.items() if "/data/" in name)
    networks = sum(size for name, size in sizes.items() if "/data/deepbet" in name)
    atlas = sum(size for name, size in sizes.items() if "/data/fsaverage" in name)
    assert networks < 10e6 and atlas < 5e6 and data - networks - atlas <= 4e6
