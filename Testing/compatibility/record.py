"""Record what a release promises: `python record.py RELEASE`, the folder of its source.

Run it once for a release. What it wrote for an earlier one is never changed.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
RELEASED = HERE / "released"


def save(name, entries):
    """Write JSON with one entry on a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(entries.items())]
    (RELEASED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_commands():
    """The keys and statuses of all commands, and some of their files."""
    import examples

    examples.write_inputs()
    found = {line: examples.run(line) for line in examples.COMMANDS}
    save("commands.json", {k: [v[0], sorted(examples.keys(v[1]))] for k, v in found.items()})
    for name in ("a.vtp", "sphere.vtp", "ball.vtu"):
        shutil.copy(name, RELEASED)


def record_steps_and_nodes(scene):
    import examples
    from conformalbrain.cli.cohort_steps import plan_all

    save("steps.json", examples.step_words(plan_all))
    save("nodes.json", examples.node_records(scene))
    scene.Clear(False)


def record_cohort():
    """A study whose first subject is finished, second half done, and third not begun."""
    import examples

    import conformalbrain as cb

    for name, scale in (("a/t1", 0.4), ("b/t1", 0.45), ("c/t1", 0.5)):
        cb.write_image(f"cohort/in/{name}.nrrd", examples.egg(scale))
    both = "cohort/in/a/t1.nrrd cohort/in/b/t1.nrrd"
    steps = ["--step", "surface --smoothing=3", "--step", "flatten --to plane -o flat.vtp"]
    assert examples.main(["cohort", *both.split(), "-o", "cohort/out", *steps[:2]]) == 0
    shutil.move("cohort/out/b", "half")
    assert examples.main(["cohort", *both.split(), "-o", "cohort/out", *steps]) == 0
    shutil.rmtree("cohort/out/b")
    shutil.move("half", "cohort/out/b")
    # As an interrupted run leaves it: without a table or a report.
    for name in ("cohort.csv", "report.html", "steps.json"):
        Path("cohort/out", name).unlink()
    shutil.make_archive(str(RELEASED / "cohort"), "zip", "cohort")


def record_scene(application, scene):
    """A sphere, a disk and a ball, with the panels' settings."""
    import examples
    import scenes
    from shapes import potato
    from standin.user import User

    flattening = User(application, "ConformalFlattening")
    model = scenes.add_model(scene, potato(2))
    flattening.choose(model)
    flattening.ui.scaleBox.value = 1.5
    flattening.ui.diskPathBox.currentText = "sulcal"
    flattening.ui.smoothMethodBox.currentText = "explicit"
    flattening.apply()
    point = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "spot")
    point.AddControlPoint(*potato(2).points[0])
    flattening.logic.flattenToDisk(model, point)
    labels = scenes.add_labels(scene, examples.egg().voxels, "egg")
    User(application, "VolumeHarmonicMap").logic.mapToBall(labels, size=4.0)
    assert scene.WriteToMRB(str(RELEASED / "scene.mrb"))


def main(release):
    sys.path[:0] = [str(release), str(release / "Testing")]
    import interface
    import slicer
    from standin import Application

    from conformalbrain.scene.runtime import Runtime

    runtime = Runtime()
    slicer.mrmlScene = runtime.scene
    application = Application(runtime.scene)
    application.discover(*(release / name for name in interface.MODULES))
    save("functions.json", interface.functions())
    save("logic.json", interface.logic_methods())
    save("flags.json", interface.flags())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        record_commands()
        record_steps_and_nodes(runtime.scene)
        record_cohort()
        record_scene(application, runtime.scene)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
