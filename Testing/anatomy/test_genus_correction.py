"""From any mask or model to a closed surface of genus zero."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from shapes import ball_mask, icosphere, torus

import conformalbrain as cb
from conformalbrain.anatomy.genus.correction import ADDED, REMOVED, mask_topology
from conformalbrain.anatomy.genus.cubes import boundary_mesh

GRIDS = [(1, 1, 1), (-1, 1, 1), (0.5, 0.5, 2.2), (3, -1, 1.6)]


def image(voxels, spacing=(1, 1, 1)):
    return cb.Image(voxels, np.diag([*spacing, 1]))


def closed_euler_number(faces):
    """Check that every edge is run once each way and every vertex has one fan; return V - E + F."""
    tail, head, third = (np.roll(faces, -k, axis=1).ravel().tolist() for k in range(3))
    number = {edge: n for n, edge in enumerate(zip(tail, head, strict=True))}
    assert len(number) == faces.size
    turn = [number[edge] for edge in zip(tail, third, strict=True)]
    fans = connected_components(sparse.identity(faces.size, format="csr")[turn])[0]
    assert fans == len(set(tail))
    return fans - len(faces) // 2


def assert_sphere(surface):
    faces = surface.faces
    assert closed_euler_number(faces) == 2
    edges = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    assert connected_components(sparse.csr_matrix((np.ones(faces.size), edges)))[0] == 1
    assert volume(surface) > 0 and np.isfinite(surface.point_data["mean_curvature"]).all()


def volume(surface):
    return np.linalg.det(surface.points[surface.faces]).sum() / 6


@st.composite
def masks(draw):
    """Noise, from salt and pepper to blobs, that runs up to the border of the image."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.tuples(*[st.sampled_from([14, 9, 5, 2, 1])] * 3))
    field = ndimage.gaussian_filter(random.normal(size=shape), draw(st.sampled_from([0, 0.7, 1.3])))
    return field >= np.quantile(field, draw(st.sampled_from([0.5, 0.1, 0.3, 0.7])))


@settings(max_examples=80)
@given(masks(), st.sampled_from(GRIDS))
def test_any_mask_gives_a_closed_manifold_of_genus_zero(mask, spacing):
    before = mask.copy()
    result = cb.genus_zero_surface(image(mask, spacing))
    assert_sphere(result.surface)
    after, changes = result.correction.mask.voxels, result.correction.changes.voxels
    assert ndimage.label(after)[1] == 1 and closed_euler_number(boundary_mesh(after)[1]) == 2
    assert_array_equal(changes, REMOVED * (mask & ~after) + ADDED * (after & ~mask))
    assert_array_equal(mask, before)


@pytest.mark.parametrize("spacing", GRIDS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 9), (1, 7, 7), (6, 6, 6)])
def test_a_full_image_even_of_one_voxel_gives_a_surface_in_its_place(shape, spacing):
    surface = cb.genus_zero_surface(image(np.ones(shape, bool), spacing)).surface
    assert_sphere(surface)
    assert_allclose(surface.points.mean(axis=0) / spacing, (np.array(shape) - 1) / 2, atol=0.3)


def test_each_of_the_256_cubes_keeps_its_euler_number():
    for code in range(1, 256):
        cube = (code >> np.arange(8) & 1).astype(bool).reshape(2, 2, 2)
        counts = mask_topology(cube)
        assert closed_euler_number(boundary_mesh(cube)[1]) == 2 * (counts.pieces - counts.handles)


@given(masks())
def test_extraction_keeps_the_euler_number(mask):
    counts = mask_topology(mask)
    expected = 2 * (counts.pieces - counts.handles + counts.cavities)
    assert closed_euler_number(boundary_mesh(mask)[1]) == expected


def block_with_handles(rows, width=1):
    mask = np.zeros((24, 40, 22), bool)
    mask[:, :, :10] = True
    for row in rows:
        mask[6:18, row : row + width, 10:21] = True
        mask[6 + width : 18 - width, row : row + width, 10 : 21 - width] = False
    return mask


@pytest.mark.parametrize("width", [1, 2])
def test_a_thin_handle_is_cut_and_a_narrow_tunnel_filled(width):
    mask = block_with_handles([8], width)
    mask[12 : 12 + width, 28 : 28 + width, :] = False
    result = cb.correct_genus(image(mask))
    assert (result.before.handles, result.after.handles) == (2, 0)
    assert (result.voxels_removed, result.voxels_added) == (width**2, width**2)
    assert (np.argwhere(result.changes.voxels == REMOVED)[:, 2] >= 10).all()


@pytest.mark.parametrize("rows", [[20], [4, 34], [4, 19, 34]])
@pytest.mark.parametrize("seed", range(3))
def test_a_refusal_points_at_each_handle(rows, seed):
    points, faces, _ = boundary_mesh(block_with_handles(rows))
    surface = cb.Surface(points, np.random.default_rng(seed).permutation(faces))
    (fault,) = cb.inspect_surface(surface).faults
    assert (fault.kind, fault.count) == ("handles", len(rows))
    where = np.array(fault.positions)
    assert_allclose(np.sort(where[:, 1]), rows, atol=1.5)
    assert (where[:, 2] > 9).all() and (np.abs(where[:, 0] - 11.5) < 7).all()


def test_cavities_are_filled_and_lesser_pieces_dropped_with_a_warning():
    mask = np.zeros((16, 9, 9), bool)
    mask[:9], mask[3:6, 3:6, 3:6], mask[12:, :3, :3] = True, False, True
    result = cb.correct_genus(image(mask))
    assert (result.before.pieces, result.before.cavities) == (2, 1)
    assert (result.voxels_removed, result.voxels_added) == (36, 27)
    assert "separate pieces" in result.warnings[0]


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.6, 0.6, 2.4)])
def test_a_digital_ball_keeps_its_volume_and_gets_its_curvature(spacing):
    ball = ball_mask(12, spacing)
    result = cb.genus_zero_surface(ball)
    surface, curvature = result.surface, result.surface.point_data["mean_curvature"]
    assert not result.correction.changes.voxels.any()
    assert volume(surface) == pytest.approx(ball.voxels.sum() * np.prod(spacing), rel=0.005)
    assert np.linalg.norm(surface.points, axis=1).std() < 0.15 * max(spacing)
    assert curvature.mean() == pytest.approx(1 / 12, rel=0.05)
    assert result.evidence()["smallest_angle_deg"] > 20


def test_labels_choose_the_voxels():
    labels = np.arange(4).repeat(27).reshape(12, 3, 3)
    assert cb.genus_zero_surface(image(labels), labels=[1, 2]).correction.voxels_before == 54


@pytest.mark.parametrize(
    "value, labels, message",
    [(0, (), "empty"), (1, [7], "labels in it are 1"), (0.4, (), "fractions")],
)
def test_unusable_label_maps_are_refused(value, labels, message):
    with pytest.raises(cb.InputError, match=message):
        cb.genus_zero_surface(image(np.full((3, 3, 3), value)), labels=labels)


@pytest.mark.parametrize("fault", ["handle", "holes"])
def test_a_faulty_model_is_rebuilt_with_its_volume_and_data(fault):
    whole = torus() if fault == "handle" else icosphere(3, 10)
    model = whole if fault == "handle" else cb.Surface(whole.points, whole.faces[16:-4])
    model = model.with_point_data({"x": model.points[:, 0]})
    surface = cb.genus_zero_surface(model, voxel_size=0.5).surface
    assert_sphere(surface)
    assert volume(surface) == pytest.approx(volume(whole), rel=0.03)
    assert np.abs(surface.point_data["x"] - surface.points[:, 0]).mean() < 0.5


def test_a_flat_model_is_refused():
    with pytest.raises(cb.InputError, match="flat"):
        cb.genus_zero_surface(cb.Surface(np.eye(3), [[0, 1, 2]]))


def test_progress_rises_and_cancels():
    source, seen = image(block_with_handles([8])), []
    cb.genus_zero_surface(source, progress=lambda done, step: seen.append(done))
    assert (np.diff(seen) > -1e-12).all() and (seen[0], seen[-1]) == (0, 1)

    def cancel(done, step):
        if done > 0.3:
            raise cb.CancelledError

    with pytest.raises(cb.CancelledError):
        cb.genus_zero_surface(source, progress=cancel)
