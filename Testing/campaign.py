"""Seeded inputs of many kinds, and curves as a user would click them, to try the maps on."""

import numpy as np
from disks import tube
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree
from scipy.spatial.transform import Rotation
from shapes import count_folds

import conformalbrain as cb
from conformalbrain.geometry.surface.collapse import collapse_round
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.geometry.surface.triangles import vertex_normals


def grid(columns, rows, stretch=1.0, keep=None, diagonals=None):
    """Cells of `stretch` by 1 mm in z = 0; those marked by `keep`, split as `diagonals` says."""
    i, j = np.indices((columns, rows)).reshape(2, -1)
    a, b, c, d = ((i + di) * (rows + 1) + j + dj for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1)))
    faces = np.column_stack([a, b, c, a, c, d])
    if diagonals is not None:
        faces[diagonals.ravel()] = np.column_stack([a, b, d, b, c, d])[diagonals.ravel()]
    faces = faces if keep is None else faces[keep.ravel()]
    used, faces = np.unique(faces, return_inverse=True)
    x, y = np.divmod(used, rows + 1)
    return cb.Surface(np.column_stack([stretch * x, y, 0.0 * x]), faces.reshape(-1, 3))


def rolled(sheet, angle):
    """A flat sheet bent round the y axis, through `angle` in all."""
    x, y, _ = sheet.points.T
    radius = np.ptp(x) / angle
    return sheet.with_points(np.c_[radius * np.sin(x / radius), y, radius * np.cos(x / radius)])


def star(arms, length, width, holes=(), size=16):
    """Marks the cells of a square with thin arms on its sides, less square holes."""
    keep = np.zeros((size + 2 * length,) * 2, bool)
    keep[length:-length, length:-length] = True
    for arm in range(arms):
        start = length + 2 + arm // 4 * (width + 4)
        np.rot90(keep, arm)[:length, start : start + width] = True
    for i, j, side in holes:
        keep[length + i : length + i + side, length + j : length + j + side] = False
    return keep


def random_grid(random):
    columns, rows = random.integers(2, 25, 2)
    diagonals = random.random((columns, rows)) < random.choice([0, 0.5])
    sheet = grid(columns, rows, random.choice([1, 1, 2, 4, 6, 10]), diagonals=diagonals)
    return rolled(sheet, random.uniform(0.5, 5)) if random.random() < 0.5 else sheet


def random_arms(random):
    holes = [(*random.integers(1, 11, 2), random.integers(1, 5)) for _ in range(random.integers(3))]
    keep = star(random.integers(1, 7), random.integers(4, 30), random.integers(1, 4), holes)
    return grid(*keep.shape, keep=keep, diagonals=random.random(keep.shape) < 0.5)


def random_tube(random):
    length = random.uniform(1, 20)
    ripple = random.uniform(0, 0.3)
    around, rows = random.integers(6, 25), random.integers(3, 60)
    return tube(around, rows, lambda t: (1 + ripple * np.sin(9 * t), length * t))


def random_scatter(random):
    """The Delaunay triangles of random points on a wavy sheet, slivers and all."""
    x, y = plane = random.uniform(0, 1, (2, random.integers(10, 400))) * [
        [random.uniform(20, 90)],
        [20],
    ]
    height = random.uniform(0, 4) * np.sin(x / 5) * np.cos(y / 4)
    return cb.Surface(np.c_[x, y, height], Delaunay(plane.T).simplices)


def random_cortex(random, cortex):
    """A piece of a real hemisphere, decimated or with noise."""
    radius = random.uniform(12, 40)
    centre = cortex.points[random.integers(len(cortex.points))]
    faces = cortex.faces
    for _ in range(random.integers(3)):
        everything = np.ones(len(cortex.points), bool)
        faces = collapse_round(faces, everything, random.random(len(everything))).faces
    near = (np.linalg.norm(cortex.points - centre, axis=1) < radius)[faces].all(axis=1)
    piece = cb.inspect_surface(cb.Surface(cortex.points, faces[near])).surface
    pieces = Topology(piece.faces, len(piece.points)).pieces[1]
    noise = random.normal(0, random.choice([0, 0.3, 0.8]), piece.points.shape)
    return cb.Surface(piece.points + noise, piece.faces[pieces == np.bincount(pieces).argmax()])


def random_blob(random):
    """The closed surface of a tangle of voxels, smoothed or not."""
    field = ndimage.gaussian_filter(random.normal(size=(14, 14, 14)), random.uniform(1, 2.5))
    mask = cb.Image(field > np.quantile(field, random.uniform(0.5, 0.8)), np.eye(4))
    return cb.genus_zero_surface(mask, smoothing=int(random.choice([0, 12]))).surface


def clicked(random, surface, kinds, span):
    """Curves of the given kinds, each some `span` mm long, at places well apart."""
    points = surface.points
    normals = vertex_normals(points, surface.faces)
    curves, centres = [], []
    for vertex in random.permutation(len(points))[:500]:
        centre = points[vertex]
        if len(curves) == len(kinds):
            break
        if any(np.linalg.norm(centre - other) < 2 * span for other in centres):
            continue
        kind = kinds[len(curves)]
        east = np.cross(normals[vertex], random.normal(size=3))
        east *= span / 2 / np.linalg.norm(east)
        north = np.cross(normals[vertex], east)
        offsets = {
            "Fiducial": [(0, 0)],
            "Curve": [(-1, 0), (0, random.uniform(-0.3, 0.3)), (1, 0)],
            "ClosedCurve": [(np.cos(turn), np.sin(turn)) for turn in np.arange(5) * 2 * np.pi / 5],
        }[kind]
        # A click lands on the side that faces the user.
        facing = points[normals @ normals[vertex] > 0]
        places = facing[KDTree(facing).query(centre + np.array(offsets) @ [east, north])[1]]
        curves.append(cb.Markup(f"curve {len(curves) + 1}", places, kind))
        centres.append(centre)
    return curves


def posed(random, surface):
    """At any position, turn and size."""
    turn = Rotation.from_rotvec(random.normal(size=3)).as_matrix()
    return surface.with_points(
        (surface.points @ turn + random.normal(0, 20, 3)) * random.uniform(0.5, 2)
    )


CLICKS = ("Curve", "ClosedCurve", "Fiducial")
KINDS = ("grid", "arms", "tube", "scatter", "cortex", "blob")


def case(seed, cortex):
    """The kind of the input of this seed, the map that is asked of it, and a call that makes it."""
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    surface = (
        random_cortex(random, cortex) if kind == "cortex" else globals()[f"random_{kind}"](random)
    )
    surface = posed(random, surface) if random.random() < 0.5 else surface
    if kind == "blob":
        to = random.choice(["sphere", "plane", "disk"])
        if to != "disk":
            return kind, to, lambda: cb.flatten_surface(surface, to=to)
        curves = clicked(random, surface, [random.choice(["Fiducial", "Curve"])], 6)
        return kind, to, lambda: cb.flatten_to_disk(surface, curves)
    if random.random() < 0.3:
        return kind, "patch", lambda: cb.flatten_to_patch(surface)
    return kind, "disk", lambda: cb.flatten_to_disk(surface)


def outcome(call, to):
    """How a map ends: "mapped", "refused" or "unsound"; and its warnings or its error."""
    try:
        result = call()
    except cb.InputError as error:
        return "refused", str(error)
    except cb.UnsoundResultError as error:
        return "unsound", str(error)
    folds = count_folds(getattr(result, "disk", result.surface), to)
    return (
        ("unsound", f"{folds} unreported folds") if folds else ("mapped", " ".join(result.warnings))
    )


def chain(surfaces, seed):
    """Five maps of a hemisphere's white and pial surfaces, as (name, kind of map, call).

    An even seed has a match, with its two disks; an odd one a disk and a patch of the whole.
    """
    random = np.random.default_rng(seed)
    white, pial = surfaces
    turn = seed // 2 % 2
    kinds = ["Curve"] * 3 if turn else [str(kind) for kind in random.choice(CLICKS, 3)]
    curves = clicked(random, white, kinds, 25)
    # The two surfaces share their vertices, so the same clicks can be made on both.
    vertices = [KDTree(white.points).query(curve.points)[1] for curve in curves]
    on_pial = [
        cb.Markup(c.name, pial.points[v], c.kind) for c, v in zip(curves, vertices, strict=True)
    ]
    one, other = surfaces[turn], surfaces[1 - turn]
    yield "sphere", "sphere", lambda: cb.flatten_surface(one, equal_area=int(seed % 3 == 0))
    yield "white patch", "patch", lambda: cb.flatten_to_patch(white, centre=curves[1].points[0])
    yield "pial patch", "patch", lambda: cb.flatten_to_patch(pial, centre=on_pial[0].points[0])
    if seed % 2:
        stroke = clicked(random, other, ["Curve"], 80)
        yield "disk", "disk", lambda: cb.flatten_to_disk(white, curves[: 1 + 2 * turn])
        yield "whole patch", "patch", lambda: cb.flatten_to_patch(other, stroke)
    else:
        yield "other sphere", "sphere", lambda: cb.flatten_surface(other)
        yield "match", "disk", lambda: cb.match_surfaces(white, pial, curves, on_pial)
