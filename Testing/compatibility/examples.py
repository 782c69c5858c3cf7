"""Generated inputs, and a call of every command on them. They use the public interface alone."""

import contextlib
import io
import json

import numpy as np
from disks import landmarks
from shapes import potato, rod, torus

import conformalbrain as cb
from conformalbrain.cli.main import main

SPHERE = "sphere.vtp --source a.vtp"
COMMANDS = [
    "inspect a.vtp",
    "inspect ring.vtp",
    "inspect egg.nrrd",
    "inspect scan.nrrd",
    "inspect curves.mrk.json",
    "inspect height.txt",
    "segment --tissues tissues.nrrd -o cortex",
    "grow scan.nrrd --seed seed.mrk.json -o grown.vtp",
    "grow scan.nrrd --seed seed.mrk.json --step-limit 2 -o moving.vtp",
    "surface egg.nrrd --label 7 -o egg.vtp",
    "surface ring.vtp -o mended.vtp",
    "flatten a.vtp -o sphere.vtp",
    "flatten a.vtp --equal-area 1 -o even.vtp",
    "flatten a.vtp --to plane -o plane.vtp",
    "flatten a.vtp --to disk --curve curves.mrk.json -o disk.vtp",
    "flatten a.vtp --to patch --curve spot.mrk.json --radius 12 -o patch.vtp",
    "flatten rod.vtp --method plain -o folded.vtp",
    "flatten ring.vtp -o refused.vtp",
    "flatten missing.vtp -o refused.vtp",
    "flatten a.vtp",
    f"chart carry {SPHERE} curves.mrk.json -o carried.mrk.json",
    f"chart measure {SPHERE} carried.mrk.json",
    f"chart coordinates {SPHERE} -o grid.vtp",
    f"chart checkerboard {SPHERE} --squares 2 -o board.vtp",
    f"chart resample {SPHERE} --level 1 -o icosahedron.vtp",
    f"chart image {SPHERE} --data height.txt --width 16 -o height.nrrd",
    f"chart image {SPHERE} --data height.txt --width 16 -o height.png",
    "match a.vtp a.vtp --curves-a curves.mrk.json --curves-b curves.mrk.json -o match.vtp",
    "smooth a.vtp --data height.txt --fwhm 8 -o smooth.txt",
    "sample scan.nrrd egg.vtp -o sampled.txt",
    "tetrahedralize egg.nrrd --size 3 -o solid.vtu",
    "inspect solid.vtu",
    "ball egg.nrrd --size 3 -o ball.vtu",
    "ball solid.vtu -o other.vtu",
    "transfer resample ball.vtu scan.nrrd --voxels 8 -o inside.nrrd",
    "transfer carry ball.vtu seed.mrk.json -o inside.mrk.json",
    "transfer coordinates ball.vtu scan.nrrd -o coordinates.nrrd",
    "transfer warp ball.vtu other.vtu --spacing 3 -o warp.nrrd",
    "cohort egg.nrrd --step surface -o study --dry-run",
    "cohort egg.nrrd --step surface -o study",
    "cohort ring.vtp a.vtp --step flatten -o failing",
]
"""Later ones read what earlier ones wrote."""


def egg(scale=1.0):
    """A label map of an ellipsoid about (10, 12, 9), whose halves have the labels 2 and 7."""
    x, y, z = np.indices((20, 24, 18)) - np.reshape([10, 12, 9], (3, 1, 1, 1))
    inside = (x / 7) ** 2 + (y / 9) ** 2 + (z / 6) ** 2 < scale**2
    return cb.Image((inside * np.where(y > 0, 7, 2)).astype(np.uint8), np.eye(4))


def write_inputs():
    """Fill the working folder with what `COMMANDS` read."""
    surface = potato(3)
    cb.write_surface("a.vtp", surface)
    cb.write_surface("ring.vtp", torus(5, 3, 24, 12))
    cb.write_surface("rod.vtp", rod())
    cb.write_markups("curves.mrk.json", landmarks(surface))
    cb.write_markups("spot.mrk.json", landmarks(surface)[3:])
    cb.write_markups("seed.mrk.json", [cb.Markup("seed", np.array([[10.0, 12, 9]]))])
    np.savetxt("height.txt", surface.points[:, 2])
    cb.write_image("egg.nrrd", egg())
    noise = np.random.default_rng(0).normal(0, 1, egg().voxels.shape)
    cb.write_image("scan.nrrd", egg().with_voxels(100.0 * (egg().voxels > 0) + noise))
    tissues = np.zeros((30, 16, 16), np.uint8)
    tissues[2:14, 2:14, 2:14] = 3
    tissues[14:26, 2:14, 2:14] = 42
    tissues[4:12, 4:12, 4:12] = 2
    tissues[16:24, 4:12, 4:12] = 41
    cb.write_image("tissues.nrrd", cb.Image(tissues, np.eye(4)))


def run(line):
    """The exit status of a command, and its JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*line.split(), "--json", "--quiet"])
    return status, json.loads(printed.getvalue())


def keys(value, path=""):
    """The path of every key in some JSON, with the type of its value."""
    if isinstance(value, dict):
        return {each for key, item in value.items() for each in keys(item, f"{path}/{key}")}
    if isinstance(value, list):
        rows = [item for item in value if isinstance(item, dict)]
        return {f"{path}: list", *(each for row in rows for each in keys(row, path))}
    return {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}
