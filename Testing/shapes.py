"""Synthetic surfaces and masks whose geometry and topology are known."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from conformalbrain import Image, Surface


def subdivided(surface):
    """The same shape with each triangle cut into four."""
    points, faces = surface.points, surface.faces
    ends = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2), axis=2)
    edges, middle = np.unique(ends @ [len(points), 1], return_inverse=True)
    a, b, c = faces.T
    ab, bc, ca = middle.reshape(-1, 3).T + len(points)
    return Surface(
        np.vstack([points, (points[edges // len(points)] + points[edges % len(points)]) / 2]),
        np.column_stack([a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca]).reshape(-1, 3),
    )


def trisected(surface):
    """The same shape with each triangle cut into nine."""
    points, tail, head = surface.points, surface.faces, np.roll(surface.faces, -1, axis=1)
    count = len(points)
    directed, third = np.unique([tail * count + head, head * count + tail], return_inverse=True)
    near, far = third.reshape(2, -1, 3) + count
    before = np.roll(far, 1, axis=1)
    centre = (count + len(directed) + np.arange(len(tail)))[:, None].repeat(3, axis=1)
    thirds = (2 * points[directed // count] + points[directed % count]) / 3
    parts = [(tail, near, before), (near, centre, before), (near, far, centre)]
    return Surface(
        np.vstack([points, thirds, points[tail].mean(axis=1)]),
        np.transpose(parts, (2, 0, 3, 1)).reshape(-1, 3),
    )


def icosphere(level=3, radius=1.0):
    """A sphere about the origin, of 20 * 4**level outward triangles."""
    golden = (1 + 5**0.5) / 2
    signs = list(product((-1, 1), repeat=2))
    points = np.array([np.roll([0, a, b * golden], k) for k in range(3) for a, b in signs])
    faces = ConvexHull(points).simplices
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    surface = Surface(points, faces)
    for done in range(level + 1):
        surface = subdivided(surface) if done else surface
        lengths = np.linalg.norm(surface.points, axis=1, keepdims=True)
        surface = surface.with_points(surface.points / lengths)
    return surface.with_points(radius * surface.points)


def ellipsoid(level=3, radii=(10.0, 14.0, 19.0)):
    """An icosphere stretched along the three axes."""
    sphere = icosphere(level)
    return sphere.with_points(sphere.points * radii)


def potato(level=3):
    """A smooth genus-zero surface without any symmetry, some 40 mm across."""
    sphere = icosphere(level)
    x, y, z = sphere.points.T
    bumps = 1 + 0.2 * np.sin(3 * x + 1) * np.cos(2 * y + 0.4) + 0.15 * np.sin(4 * z + x)
    return sphere.with_points(sphere.points * bumps[:, None] * [15, 22, 18])


def _grid_faces(rows, columns, closed):
    """Triangles of a grid whose columns wrap round, and whose rows do too if `closed`."""
    i, j = np.indices((rows if closed else rows - 1, columns)).reshape(2, -1)
    a, b, c, d = (
        (i + di) % rows * columns + (j + dj) % columns
        for di, dj in ((0, 0), (0, 1), (1, 1), (1, 0))
    )
    return np.column_stack([a, b, c, a, c, d]).reshape(-1, 3)


def torus(major=10.0, minor=3.0, around=48, across=20):
    """A ring about the z axis."""
    v, u = np.indices((across, around)).reshape(2, -1) * (2 * np.pi / np.c_[[across, around]])
    reach = major + minor * np.cos(v)
    points = np.column_stack([reach * np.cos(u), reach * np.sin(u), minor * np.sin(v)])
    return Surface(points, _grid_faces(across, around, closed=True))


def rod(length=40.0, around=12):
    """A closed tube of radius one along z. A conformal map shrinks its ends exponentially."""
    rows = round(length * around / (2 * np.pi)) + 1
    i, j = np.indices((rows, around)).reshape(2, -1)
    turn = 2 * np.pi * (j - i / 2) / around
    tube = np.column_stack([np.cos(turn), np.sin(turn), i * length / (rows - 1)])
    ring, tip = np.arange(around), np.full(around, len(tube))
    last = ring + len(tube) - around
    caps = np.c_[np.roll(ring, -1), ring, tip], np.c_[last, np.roll(last, -1), tip + 1]
    return Surface(
        np.vstack([tube, [0, 0, -0.7], [0, 0, length + 0.7]]),
        np.vstack([_grid_faces(rows, around, closed=False), *caps]),
    )


def joined(*surfaces):
    """Several surfaces as the separate pieces of one."""
    starts = np.cumsum([0] + [len(surface.points) for surface in surfaces[:-1]])
    return Surface(
        np.vstack([surface.points for surface in surfaces]),
        np.vstack([surface.faces + start for surface, start in zip(surfaces, starts, strict=True)]),
    )


def ball_mask(radius=10.0, spacing=(1.0, 1.0, 1.0)):
    """The voxels within `radius` mm of the origin, with a margin of background."""
    half = np.ceil(radius / np.array(spacing)).astype(int) + 2
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = -half * spacing
    positions = (np.moveaxis(np.indices(2 * half + 1), 0, -1) - half) * spacing
    return Image(np.linalg.norm(positions, axis=-1) <= radius, affine)


def count_folds(surface, to="sphere"):
    """Triangles of a map that are not positive, in float64 or float32, without the package."""
    folded = np.zeros(len(surface.faces), bool)
    for kind in (np.float64, np.float32):
        a, b, c = surface.points.astype(kind).astype(np.float64)[surface.faces.T]
        up = a + b + c if to == "sphere" else [0, 0, 1]
        folded |= ~((np.cross(b - a, c - a) * up).sum(axis=1) > 0)
    return int(folded.sum())


def corner_angles(surface):
    corners = surface.points[surface.faces]
    u, v = (np.roll(corners, shift, axis=1) - corners for shift in (1, -1))
    return np.arctan2(np.linalg.norm(np.cross(u, v), axis=2), (u * v).sum(axis=2))


def mean_angle_error(source, mapped):
    """The mean absolute change of the corner angles in degrees, without the package."""
    return float(np.degrees(np.abs(corner_angles(source) - corner_angles(mapped)).mean()))


def edge_length_errors(source, mapped):
    """The relative change of length of each side of each triangle, without the package."""
    true, shown = (
        np.linalg.norm(np.diff(each.points[each.faces[:, [0, 1, 2, 0]]], axis=1), axis=2)
        for each in (source, mapped)
    )
    return np.abs(shown / true - 1)


def triangle_areas(surface):
    a, b, c = surface.points[surface.faces.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def mean_area_error(source, mapped):
    """The mean |log2| of each triangle's share of the map over its share of the source."""
    before, after = triangle_areas(source), triangle_areas(mapped)
    return float(np.abs(np.log2(after / after.sum() * before.sum() / before)).mean())


def random_places(surface, count, cells=None):
    """Seeded points within the triangles, by default in any."""
    rng = np.random.default_rng(0)
    chosen = rng.choice(len(surface.faces) if cells is None else cells, count)
    weights = rng.dirichlet([1, 1, 1], count)
    return np.einsum("kc,kcx->kx", weights, surface.points[surface.faces[chosen]])
