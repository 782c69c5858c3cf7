"""The script that `launch.py` gives to Slicer."""

import json
import os
import sys
import traceback
from pathlib import Path

import qt
import slicer


def _run(request):
    import real_data
    import tutorial
    from person import Person

    output = Path(request["output"])
    person = Person(output)
    print(f"Slicer {slicer.app.applicationVersion}; the mouse is {person.mouse.name}.")
    known = {step.__name__: step for step in (*tutorial.STEPS, *real_data.STEPS)}
    assert {*(request["steps"] or ())} <= {*known}, f"the steps are {list(known)}"
    steps = [known[name] for name in request["steps"] or ()] or tutorial.STEPS
    if request["scene"]:
        slicer.util.loadScene(request["scene"])
        steps = [step for step in steps if step is not tutorial.segment]
    failed = []
    for step in steps:
        person.longest_hold = 0.0
        try:
            step(person)
        except Exception:
            traceback.print_exc()
            person.screenshot(f"failed-{step.__name__}")
            failed.append(step.__name__)
            continue
        print(f"{step.__name__}: passed; the longest hold was {person.longest_hold:.1f} s of CPU.")
    assert not failed, f"these steps failed: {failed}; the log has {person.complaints()}"
    assert not person.complaints(), person.complaints()
    (output / "passed").touch()


def main():
    try:
        _run(json.loads(os.environ["CONFORMALBRAIN_DESKTOP"]))
    except Exception:
        traceback.print_exc()
    slicer.util.exit()


if __name__ == "__main__":
    folder = Path(sys.argv[0]).resolve().parent
    sys.path[:0] = [str(folder), str(folder.parent)]
    qt.QTimer.singleShot(0, main)  # once Slicer has finished starting
