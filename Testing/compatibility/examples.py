"""Generated inputs, and a call of every command on them. They use the public interface alone."""

import contextlib
import io
import json
from pathlib import Path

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


STEPS = [
    "surface --label={side} --smoothing 2 --labelmap-out mask.nii.gz",
    "lh: flatten --to disk --curve open:{curves} --curve {curves} -odisk.vtp --source-out=cut.vtp",
    "conformalbrain chart carry {previous} {curves} --source {out}/cut.vtp --to map --json",
    "smooth {out}/surface.vtp --data mean_curvature --mask {values} --fw 3",
    "flatten {out}/surface.vtp --pole -1 2e0 3 --report page.html",
    "chart image {previous} --source {out}/surface.vtp",
    "ball {input} -o {subject}/ball.vtk",
    "transfer carry {previous} {curves}",
    "transfer coordinates {out}/{subject}/ball.vtk --radius {input}",
    "segment --tissues {input}",
    "inspect {input}",
]
"""A cohort's step is current only if its words are as they were recorded."""


def step_words(plan_all, *arguments):
    """The words and the outputs that a release's `plan_all` makes of `STEPS`."""
    from conformalbrain.cohort.subjects import find_subjects

    Path("list.csv").write_text("input,curves,side,values\negg.nrrd,curves.mrk.json,7,height.txt\n")
    folder = Path("steps").resolve()
    subjects = find_subjects([Path("list.csv")], None, folder, print)
    (plan,) = plan_all(STEPS, subjects, folder, *arguments)[1]
    return {step.name: [list(step.words), sorted(map(str, step.outputs))] for step in plan.steps}


def node_records(scene):
    """For a result of each logic method: its kind, its references, and the keys of its JSON."""
    import scenes

    from ConformalFlattening import ConformalFlatteningLogic
    from CortexSegmentation import CortexSegmentationLogic
    from VolumeHarmonicMap import VolumeHarmonicMapLogic

    def markups(kind, points):
        node = scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node", kind)
        for point in points:
            node.AddControlPoint(*point)
        return node

    cortex = CortexSegmentationLogic()
    flat = ConformalFlatteningLogic()
    solid = VolumeHarmonicMapLogic()
    model = scenes.add_model(scene, potato(2).with_point_data({"x": potato(2).points[:, 0]}))
    labels = scenes.add_labels(scene, egg().voxels)
    scan = scenes.add_labels(scene, cb.read_image("scan.nrrd").voxels)
    line = markups("Curve", landmarks(potato(2))[1].points)
    spot = markups("Fiducial", potato(2).points[:1])
    seed = markups("Fiducial", [[10, 12, 9]])
    sphere = flat.flatten(model, pole=spot)
    ball = solid.mapToBall(labels, size=4.0)
    tissues = scenes.add_labels(scene, cb.read_image("tissues.nrrd").voxels)
    results = {
        "rebuildSurfaces": cortex.rebuildSurfaces(tissues),
        "growRegion": cortex.growRegion(scan, seed),
        "correctGenus": cortex.correctGenus(scenes.add_segmentation(scene), "ring"),
        "flatten": sphere,
        "flattenToDisk": flat.flattenToDisk(model, line),
        "flattenToPatch": flat.flattenToPatch(model, centre=spot, radius=15),
        "carry": flat.carry(sphere, line),
        "coordinates": flat.coordinates(sphere),
        "checkerboard": flat.checkerboard(sphere, 2),
        "resample": flat.resample(sphere, 1),
        "image": flat.image(sphere, width=16),
        "match": flat.match(model, model, line, line),
        "smooth": flat.smooth(model),
        "sampleVolume": flat.sampleVolume(labels, model),
        "tetrahedralize": solid.tetrahedralize(labels, size=4.0),
        "mapToBall": ball,
        "carry points": solid.carry(ball, seed),
        "carry volume": solid.carry(ball, labels, voxels=8),
        "ball coordinates": solid.coordinates(ball),
        "compose": solid.compose(ball, ball, spacing=4.0),
    }
    return {name: sorted(_record_of(node)) for name, node in results.items()}


def _record_of(node):
    roles = map(node.GetNthNodeReferenceRole, range(node.GetNumberOfNodeReferenceRoles()))
    yield from (r for r in roles if r.startswith("ConformalBrain.") and node.GetNodeReference(r))
    yield f"{node.GetClassName()} of kind {node.GetAttribute('ConformalBrain.kind')}"
    for name in ("settings", "evidence"):
        yield from keys(json.loads(node.GetAttribute(f"ConformalBrain.{name}")), name)
