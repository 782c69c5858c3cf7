"""What only a new interpreter can show: discovery, missing libraries and batch mode."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import shapes

from conformalbrain import write_surface

ROOT = Path(__file__).parents[2]

# Slicer executes a script's text in __main__, with its folder on the path, and then keeps running.
AS_SLICER = """
import os, sys
del sys.argv[0]
sys.path.insert(0, os.path.dirname(sys.argv[0]))
try:
    exec(open(sys.argv[0]).read(), {"__name__": "__main__"})
except Exception:
    pass
sys.exit("Slicer is still running")
"""

SELF_TESTS = """
import sys
sys.path.append(sys.argv[1])
import slicer
scene = slicer.vtkMRMLScene()
from standin import Application
app = Application(scene)
app.discover(*sys.argv[2:])
assert "scipy" not in sys.modules, "the modules slow down Slicer's start"
app.close()
import conformalbrain, pathlib
print("package in", pathlib.Path(conformalbrain.__file__).parents[1])

from conformalbrain.scene.runtime import Runtime
runtime = Runtime()
app = Application(runtime.scene)
app.discover(*sys.argv[2:])
for name, test in slicer.selfTests.items():
    app.select(name)
    test()
app.close()
runtime.close()
"""


@pytest.mark.parametrize("layout", ["clone", "installed"])
def test_the_modules_run_without_matplotlib_and_nibabel(layout, request, tmp_path, monkeypatch):
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    for name in ("matplotlib", "nibabel"):  # on the path, so that child processes lack them too
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    folders = [path.parents[1] for path in sorted(ROOT.glob("*/Resources/UI"))]
    modules = len(folders)
    if layout == "installed":
        folders = [request.getfixturevalue("installed")]
    command = [sys.executable, "-c", SELF_TESTS, ROOT / "Testing", *folders]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("passed") >= modules
    assert f"package in {ROOT if layout == 'clone' else folders[0]}\n" in done.stdout


@pytest.mark.parametrize(
    ("surface", "words", "status"),
    [
        (shapes.potato(2), [], 0),
        (shapes.torus(), [], 2),
        (shapes.potato(2), ["--to", "cube"], 2),
        (shapes.rod(), ["--method", "plain"], 3),
    ],
)
def test_batch_mode_exits_with_the_status_of_the_command(tmp_path, surface, words, status):
    write_surface(tmp_path / "in.vtp", surface)
    script = ROOT / "conformalbrain" / "scripts" / "batch.py"
    command = [sys.executable, "-c", AS_SLICER, script, "--", "flatten", "in.vtp", "-o", "out.vtp"]
    done = subprocess.run(
        [*command, "--json", *words],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        timeout=120,
    )
    assert done.returncode == status, done.stderr
    assert (tmp_path / "out.vtp").exists() == (status != 2)
    if status != 2:
        assert (json.loads(done.stdout)["folds"] > 0) == (status == 3)
