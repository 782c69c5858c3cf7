"""Record what a release promises: `python record.py RELEASE`, the folder of its source.

Run it once for a release. What it wrote for an earlier one is never changed.
"""

import json
import sys
from pathlib import Path

HERE = Path(__file__).parent
RELEASED = HERE / "released"


def save(name, entries):
    """Write JSON with one entry on a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(entries.items())]
    (RELEASED / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(release):
    sys.path[:0] = [str(release), str(release / "Testing")]
    import interface
    import slicer
    from standin import Application

    from conformalbrain.scene.runtime import Runtime

    slicer.mrmlScene = Runtime().scene
    Application(slicer.mrmlScene).discover(*(release / name for name in interface.MODULES))
    save("functions.json", interface.functions())
    save("logic.json", interface.logic_methods())
    save("flags.json", interface.flags())


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
