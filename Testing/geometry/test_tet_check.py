import pickle

import numpy as np
import pytest
from blocks import block, of_voxels, sizes
from scipy import ndimage

import conformalbrain as cb

CUBE = block(3)


def repairs(found):
    return {repair.kind: repair.count for repair in found.repairs}


def loose(mesh):
    return cb.TetMesh(mesh.points[mesh.cells.ravel()], np.arange(mesh.cells.size).reshape(-1, 4))


def with_cells(points, cells, mesh=CUBE):
    points = np.vstack([mesh.points, np.reshape(points, (-1, 3))])
    return cb.TetMesh(points, np.vstack([mesh.cells, cells]))


def moved(position):
    points = CUBE.points.copy()
    points[(points == 1).all(axis=1)] = position
    return CUBE.with_points(points)


def without(*voxels, shape=(3, 3, 3)):
    mask = np.ones(shape, bool)
    mask[tuple(np.transpose(voxels))] = False
    return of_voxels(mask)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_a_sound_mesh_keeps_its_numbering(scale):
    found = cb.inspect_tetrahedra(CUBE.with_points(CUBE.points * scale))
    assert (found.repairs, found.faults, found.summary) == ((), (), "a ball, 162 tetrahedra")
    np.testing.assert_array_equal(found.mesh.cells, CUBE.cells)


def test_every_repair_at_once_gives_the_cube_back_with_its_data():
    mesh = with_cells(
        [[9, 9, 9], [9.1, 9, 9], [9, 9.1, 9], [9, 9, 9.1], [np.nan] * 3],
        [[64, 65, 66, 67], [0, 0, 1, 2], CUBE.cells[70]],
    )
    cells = np.random.default_rng(0).permuted(mesh.cells, axis=1)[::-1]
    mesh = cb.TetMesh(mesh.points, cells, {"at": mesh.points}, {"number": np.arange(len(cells))})
    found = cb.inspect_tetrahedra(mesh)
    made = repairs(found)
    assert 40 < made.pop("orientation") < 120 and not found.faults
    kinds = ["collapsed_cells", "duplicate_cells", "stray_pieces", "unused_vertices"]
    assert made == dict.fromkeys(kinds, 1)
    np.testing.assert_allclose(sizes(found.mesh), np.full(162, 1 / 6))
    np.testing.assert_array_equal(found.mesh.point_data["at"], found.mesh.points)
    np.testing.assert_array_equal(found.mesh.cell_data["number"], found.cell_origin)
    np.testing.assert_array_equal(found.topology.cells, found.mesh.cells)
    np.testing.assert_array_equal(
        np.sort(found.vertex_origin[found.mesh.cells]), np.sort(cells[found.cell_origin])
    )


def test_loose_cells_are_welded_also_if_rounded_and_doubled():
    soup = loose(with_cells([], CUBE.cells[5:7]))
    noise = np.random.default_rng(0).normal(0, 1e-7, soup.points.shape)
    found = cb.inspect_tetrahedra(soup.with_points(soup.points + noise))
    assert not found.faults and (len(found.mesh.points), len(found.mesh.cells)) == (64, 162)


def test_the_touching_ends_of_a_bent_bar_are_not_welded():
    bar = of_voxels(np.ones((1, 12, 1), bool))
    x, y, z = bar.points.T
    ring = np.column_stack([(3 + x) * np.cos(y * np.pi / 6), (3 + x) * np.sin(y * np.pi / 6), z])
    found = cb.inspect_tetrahedra(bar.with_points(ring))
    assert not found.faults and not found.repairs


FAULTY = {
    "nan": (moved(np.nan), (1, 1, 1)),
    "no_cells": (cb.TetMesh(CUBE.points, []), (0, 0, 0)),
    "flat_cells": (moved([2, 1, 1]), (1.5, 1, 1)),
    "tangled_cells": (moved([2.3, 1.2, 1.1]), (2, 1, 1)),
    "non_manifold_faces": (
        with_cells([0.9, 0.3, 0.1], [[*CUBE.cells[0, [0, 2, 3]], 64]]),
        (0, 0, 0),
    ),
    "non_manifold_edges": (without((0, 0, 0), (1, 1, 0), shape=(2, 2, 2)), (1, 1, 0.5)),
    "non_manifold_vertices": (without((0, 0, 0), (1, 1, 1), shape=(2, 2, 2)), (1, 1, 1)),
    "pieces": (without((1, 0, 0), shape=(4, 1, 1)), (0.5, 0.5, 0.5)),
    "cavities": (without((4, 1, 1), shape=(9, 3, 3)), (4.5, 1.5, 1.5)),
    "handles": (without((1, 1, 0), shape=(3, 3, 1)), (1.5, 1.5, 0.5)),
}


@pytest.mark.parametrize("kind", FAULTY)
def test_a_fault_is_refused_by_name_and_place(kind):
    mesh, place = FAULTY[kind]
    with pytest.raises(cb.SurfaceError, match=r"The tetrahedral mesh has .* near RAS") as caught:
        cb.inspect_tetrahedra(mesh).require_ball()
    (fault,) = (f for f in pickle.loads(pickle.dumps(caught.value)).faults if f.kind == kind)
    assert np.abs(np.subtract(fault.positions[0], place)).max() <= 1.5


def test_two_interior_vertices_made_one_are_found():
    cube = block(5)
    a, b = (np.flatnonzero((cube.points == k).all(axis=1))[0] for k in (1, 4))
    found = cb.inspect_tetrahedra(cb.TetMesh(cube.points, np.where(cube.cells == b, a, cube.cells)))
    (pinch,) = (fault for fault in found.faults if fault.kind == "non_manifold_vertices")
    assert pinch.positions == ((1, 1, 1),)


@pytest.mark.parametrize("seed", range(6))
def test_cavities_and_handles_are_those_of_the_voxels(seed):
    rng, mask = np.random.default_rng(seed), np.ones((7, 7, 5), bool)
    drilled = 0
    for i, j in np.argwhere(np.ones((3, 3))) * 2 + 1:
        kind = rng.integers(3)
        mask[i, j, [slice(0), slice(2, 3), slice(None)][kind]] = False
        drilled += kind == 2
    found = cb.inspect_tetrahedra(loose(of_voxels(mask)))
    assert found.cavities == ndimage.label(np.pad(~mask, 1, constant_values=True))[1] - 1
    assert (found.pieces, found.genus) == (1, drilled)


def test_the_boundary_faces_outward_whatever_the_orientation():
    cells = np.random.default_rng(1).permuted(CUBE.cells, axis=1)
    skin = cb.boundary_surface(cb.TetMesh(CUBE.points, cells, {"at": CUBE.points}))
    found = cb.inspect_surface(skin)
    assert not found.faults and not found.repairs and len(skin.faces) == 108
    np.testing.assert_array_equal(skin.point_data["at"], skin.points)
