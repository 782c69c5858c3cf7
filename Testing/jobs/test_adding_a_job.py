"""The contributor's page, followed in a copy of the package."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shapes import icosphere, torus

import conformalbrain as cb

ROOT = Path(__file__).parents[2]
IN_SLICER = """
import slicer, scenes, shapes
from conformalbrain import UnsoundResultError
from conformalbrain.scene.nodes import read_model
from conformalbrain.scene.runtime import Runtime
from standin import Application

runtime = Runtime()
application = Application(runtime.scene)
application.discover("ConformalFlattening")
from ConformalFlattening import ConformalFlatteningLogic

logic = ConformalFlatteningLogic()
ball = scenes.add_model(runtime.scene, shapes.icosphere(2, 10.0))
moved = logic.run("offset", surface=ball, distance=2)
print(round(read_model(moved).points.max()), logic.summary(moved).verdict)
try:
    logic.run("offset", surface=scenes.add_model(runtime.scene, shapes.torus(5, 3)), distance=3.1)
except UnsoundResultError as error:
    print(error)
application.close()
runtime.close()
"""


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = tmp_path_factory.mktemp("clone")
    for name in ("conformalbrain", "ConformalFlattening"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("data"))
    page = (ROOT / "docs" / "adding-a-job.md").read_text(encoding="utf-8")
    files = re.findall(r"^`(\S+\.py)`:\n\n```py\n(.*?)^```", page, re.M | re.S)
    assert len(files) == 2
    for name, source in files:
        (clone / name).write_text(source)
    line, name = re.search(r"Add `(.+?)` to the list in `(.+?)`", page).groups()
    listed = (clone / name).read_text().replace("_LIST = (\n", f"_LIST = (\n    {line}\n")
    (clone / name).write_text(listed)
    cb.write_surface(clone / "ball.vtp", icosphere(2, 10.0))
    cb.write_surface(clone / "ring.vtp", torus(5, 3))
    return clone


def python(clone, *words):
    paths = os.pathsep.join(map(str, (clone, ROOT / "Testing")))
    options = {"cwd": clone, "env": {**os.environ, "PYTHONPATH": paths}, "encoding": "utf-8"}
    return subprocess.run([sys.executable, *words], capture_output=True, **options)


def radii(path):
    return np.linalg.norm(cb.read_surface(path).points, axis=1)


def test_it_runs_as_a_command(clone):
    words = ["offset", "ball.vtp", "-o", "out.vtp", "--distance", "2", "--json"]
    done = python(clone, "-m", "conformalbrain", *words)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (0, "pass"), done.stderr
    np.testing.assert_allclose(radii(clone / "out.vtp"), 12, atol=0.01)


def test_it_runs_as_a_step_of_a_cohort(clone):
    words = ["cohort", "ball.vtp", "ring.vtp", "-o", "results", "--step", "offset --distance 3.1"]
    done = python(clone, "-m", "conformalbrain", *words)
    assert done.returncode == 3, done.stderr
    np.testing.assert_allclose(radii(clone / "results/ball/offset.vtp"), 13.1, atol=0.01)
    with (clone / "results/cohort.csv").open(encoding="utf-8-sig") as file:
        ball, ring = csv.DictReader(file)
    assert (ball["verdict"], ring["verdict"]) == ("pass", "fail")
    assert "crosses itself" in ring["cause"]


def test_it_runs_from_a_logic_class(clone):
    pytest.importorskip("slicer")
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    done = python(clone, "-c", IN_SLICER)
    assert done.stdout == "12 pass\nThe surface crosses itself. Move it less.\n", done.stderr
