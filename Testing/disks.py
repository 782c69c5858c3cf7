"""Surfaces and curves for the disk tests, and checks of a disk that do not use the package."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from shapes import _grid_faces, count_folds, potato
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPolyData, vtkStaticCellLocator

import conformalbrain as cb

CURVES = ("medial_wall", "central", "superior_frontal", "superior_temporal")
TURN = Rotation.from_rotvec([1.0, 2.0, 0.5]).as_matrix()
POTATO = potato(4)


def moved(points):
    """One fixed rigid motion."""
    return points @ TURN.T + [5, 60, 7]


def transformed(curves, change=moved):
    return [cb.Markup(curve.name, change(curve.points), curve.kind) for curve in curves]


def real_curves(folder):
    """The medial wall and three sulci of one of the real subjects."""
    return [cb.read_markups(folder / "curves" / f"{name}.mrk.json")[0] for name in CURVES]


def tube(around, rows, profile):
    """A surface of revolution; `profile` takes 0..1 to a radius and a height."""
    i, j = np.indices((rows, around)).reshape(2, -1)
    (radius, height), turn = profile(i / (rows - 1)), 2 * np.pi * j / around
    points = np.column_stack(
        np.broadcast_arrays(radius * np.cos(turn), radius * np.sin(turn), height)
    )
    return cb.Surface(points, _grid_faces(rows, around, closed=False))


def annulus(around):
    """Flat, with the radii 4 and 10."""
    return tube(around, around // 6 + 1, lambda t: (10 - 6 * t, 0.0))


def cylinder(around):
    """Of radius 10 and height 15, so like an annulus whose radii are as 1 to exp(-1.5)."""
    return tube(around, around // 4 + 1, lambda t: (10.0, 15 * t))


def circle_domain(holes, step=0.04):
    """The unit disk in z = 0 less some circles, each a complex centre and a radius."""
    i, j = np.indices((2 * int(1.6 / step),) * 2).reshape(2, -1) - int(1.6 / step)
    plane = step * (i + j * np.exp(1j * np.pi / 3))
    plane = plane[np.abs(plane) < 1 - 0.6 * step]
    for centre, radius in holes:
        plane = plane[np.abs(plane - centre) > radius + 0.6 * step]
    for centre, radius in [(0, 1), *holes]:
        turns = np.linspace(0, 2 * np.pi, int(2 * np.pi * radius / step) + 3, endpoint=False)
        plane = np.append(plane, centre + radius * np.exp(1j * turns))
    faces = Delaunay(np.c_[plane.real, plane.imag]).simplices
    for centre, radius in holes:
        faces = faces[(np.abs(plane[faces] - centre) > radius + 1e-9).any(axis=1)]
    return cb.Surface(np.c_[plane.real, plane.imag, 0 * plane.real], faces)


def mark(name, places, kind="Curve", surface=POTATO):
    """A markup at (longitude, latitude) in degrees, on a surface that surrounds the origin."""
    east, north = np.radians(np.array(places, float)).T
    rays = np.c_[np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)]
    directions = surface.points / np.linalg.norm(surface.points, axis=1, keepdims=True)
    return cb.Markup(name, surface.points[(rays @ directions.T).argmax(axis=1)], kind)


def landmarks(surface=POTATO):
    """A closed curve, two open ones and a point."""
    return [
        mark("wall", [(east, -50) for east in range(0, 360, 40)], "ClosedCurve", surface),
        mark("central", [(0, -10), (10, 15), (0, 40)], "Curve", surface),
        mark("frontal", [(90, 10), (120, 25), (150, 15)], "Curve", surface),
        mark("spot", [(240, 20)], "Fiducial", surface),
    ]


def plane_of(surface):
    return surface.points[:, 0] + 1j * surface.points[:, 1]


def rim_edges(faces):
    """For each boundary loop, the tails and heads of its edges."""
    tail, head, size = faces.ravel(), np.roll(faces, -1, axis=1).ravel(), faces.max() + 1
    alone = ~np.isin(tail * size + head, head * size + tail)
    tail, head = tail[alone], head[alone]
    graph = sparse.coo_matrix((np.ones(len(tail)), (tail, head)), (size, size))
    loop = connected_components(graph, directed=False)[1][tail]
    return [(tail[loop == number], head[loop == number]) for number in np.unique(loop)]


def assert_one_to_one(flat):
    """No triangle is folded, and no two edges of the outline cross."""
    assert count_folds(flat, "plane") == 0
    tail, head = map(np.concatenate, zip(*rim_edges(flat.faces), strict=True))
    start, end = plane_of(flat)[tail], plane_of(flat)[head]
    first, second = (((tip - start[:, None]) / (end - start)[:, None]).imag for tip in (start, end))
    straddles = (first * second < 0) & (tail[:, None] != head) & (head[:, None] != tail)
    assert not (straddles & straddles.T).any()


def fitted_circle(plane):
    middle, size = plane.mean(), plane.std()
    z = (plane - middle) / size
    x, y, rest = np.linalg.lstsq(np.c_[2 * z.real, 2 * z.imag, np.ones(len(z))], abs(z) ** 2)[0]
    return middle + size * (x + 1j * y), size * np.sqrt(rest + x * x + y * y)


def assert_circle_domain(result, count):
    """The map is one-to-one onto the unit disk less `count` - 1 circles, as its table says."""
    plane, faces = plane_of(result.surface), result.surface.faces
    assert count_folds(result.surface, "plane") == 0
    assert np.array_equal(faces, result.source.faces)
    rims = rim_edges(faces)
    assert len(rims) == count == len(result.radii)
    circles = [fitted_circle(plane[tail]) for tail, _ in rims]
    for (tail, head), (centre, radius) in zip(rims, circles, strict=True):
        assert np.abs(np.abs(plane[tail] - centre) / radius - 1).max() < 1e-4
        turns = np.angle((plane[head] - centre) / (plane[tail] - centre))
        turns *= 1 if radius > 1 - 1e-6 else -1
        assert np.isclose((turns % (2 * np.pi)).sum(), 2 * np.pi)
        listed = np.abs(np.array(result.centres) - centre) + np.abs(np.array(result.radii) - radius)
        assert listed.min() < 1e-4 * radius
    centres, radii = map(np.array, zip(*sorted(circles, key=lambda c: -c[1]), strict=True))
    assert abs(centres[0]) < 1e-6 and abs(radii[0] - 1) < 1e-6
    centres, radii = centres[1:], radii[1:]
    assert (np.abs(centres) + radii < 1).all()
    assert not np.triu(np.abs(centres[:, None] - centres) <= radii[:, None] + radii, 1).any()
    # Each inner vertex is surrounded exactly once: no curvature is left, and no branch point.
    corners = plane[faces]
    angles = np.angle((np.roll(corners, 1, 1) - corners) / (np.roll(corners, -1, 1) - corners))
    sums = np.delete(np.bincount(faces.ravel(), angles.ravel()), np.hstack([r[0] for r in rims]))
    assert np.abs(sums - 2 * np.pi).max() < 1e-8
    assert result.evidence()["residual"] < 1e-8


def distances_to(surface, points):
    """From each point to the nearest triangle, by VTK."""
    vertices, cells, model = vtkPoints(), vtkCellArray(), vtkPolyData()
    vertices.SetData(numpy_to_vtk(surface.points, deep=True))
    cells.SetData(3, numpy_to_vtkIdTypeArray(surface.faces.ravel(), deep=True))
    model.SetPoints(vertices)
    model.SetPolys(cells)
    locator = vtkStaticCellLocator()
    locator.SetDataSet(model)
    locator.BuildLocator()
    nearest, cell, part, squared = [0.0] * 3, reference(0), reference(0), reference(0.0)
    found = []
    for point in points.tolist():
        locator.FindClosestPoint(point, nearest, cell, part, squared)
        found.append(float(squared))
    return np.sqrt(found)


def landmark_gap(match):
    """The farthest that a vertex of a boundary of A lies from the partner's polygon on B, in mm."""
    worst = 0.0
    for own, partner in zip(match.disk_a.boundaries, match.disk_b.boundaries, strict=True):
        corners = match.disk_b.source.points[partner.vertices]
        sides = np.roll(corners, -1, axis=0) - corners
        offsets = match.surface.points[own.vertices, None] - corners
        along = np.clip((offsets * sides).sum(axis=2) / (sides**2).sum(axis=1), 0, 1)
        gaps = np.linalg.norm(offsets - along[..., None] * sides, axis=2).min(axis=1)
        worst = max(worst, gaps.max())
    return worst
