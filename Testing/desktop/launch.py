"""Take an installed Slicer through the tutorial by mouse, and check what it shows at each step."""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
MODULES = "CortexSegmentation", "ConformalFlattening", "VolumeHarmonicMap"


def main():
    parser = argparse.ArgumentParser(prog="run.py test-desktop", description=__doc__)
    parser.add_argument("slicer", type=Path, help="Slicer's launcher, or Slicer.app")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=ROOT / "build" / "desktop",
        help="for the screenshots, the log and cortex.mrb (default: build/desktop)",
    )
    parser.add_argument("--modules", type=Path, help="an installed extension's module folder")
    parser.add_argument("--scene", type=Path, help="an earlier cortex.mrb, in place of segmenting")
    parser.add_argument("--steps", nargs="+", metavar="STEP", help="of tutorial.py or real_data.py")
    parser.add_argument("--manual", action="store_true", help="renew the manual's screenshots")
    arguments = parser.parse_args()
    launcher = arguments.slicer
    if launcher.suffix == ".app":
        launcher /= "Contents/MacOS/Slicer"
    if not launcher.is_file():
        parser.error(f"there is no program {launcher}")
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    (output / "passed").unlink(missing_ok=True)
    folders = [arguments.modules] if arguments.modules else [ROOT / name for name in MODULES]
    command = [launcher, "--no-splash", "--disable-settings", "--ignore-slicerrc"]
    command += ["--additional-module-paths", *(folder.resolve() for folder in folders)]
    command += ["--python-script", HERE / "inside.py"]
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        if not shutil.which("xvfb-run"):
            parser.error("Slicer needs a display: install xvfb, or run this on a desktop")
        command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24 -nolisten tcp", *command]
    scene = arguments.scene and str(arguments.scene.resolve())
    request = {"output": str(output), "scene": scene, "steps": arguments.steps}
    environment = {**os.environ, "CONFORMALBRAIN_DESKTOP": json.dumps(request)}
    # On Windows, Slicer's output is lost unless it is piped.
    with (
        subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as process,
        (output / "log.txt").open("wb") as log,
    ):
        for line in process.stdout:
            log.write(line)
            print(line.decode(errors="replace"), end="", flush=True)
    if not (output / "passed").exists():
        sys.exit(f"Failed. The screenshots and the log are in {output}.")
    if arguments.manual:
        manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
        for picture in output.glob("*.jpg"):
            if f"Screenshots/{picture.name}" in manual:
                shutil.copy(picture, ROOT / "Resources" / "Screenshots")
    print(f"Passed. Look at the screenshots in {output}.")


if __name__ == "__main__":
    main()
