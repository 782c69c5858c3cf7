"""Registration to fsaverage: against the known answer, against FreeSurfer, and on bad input."""

from dataclasses import replace

import numpy as np
import pytest
from parcels import central_sulcus_error, dice, distorted, return_error, subject1_labels
from scipy.spatial import KDTree
from shapes import count_folds, edge_length_errors, icosphere, potato, torus

import conformalbrain as cb
from conformalbrain.base.linalg import components
from conformalbrain.geometry.surface.intersections import self_intersecting
from conformalbrain.geometry.surface.operators import mean_curvature
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.geometry.surface.triangles import areas
from conformalbrain.maps import moebius
from conformalbrain.maps.patch.overlap import overlap

pytestmark = pytest.mark.xdist_group("atlas")
SULCI = "central precentral postcentral superior_temporal superior_frontal calcarine cingulate"


def bare(side, shape="white"):
    surface = cb.read_fsaverage(side, shape)
    return cb.Surface(surface.points, surface.faces)


@pytest.fixture(scope="module")
def fits():
    """Both sides, each in a pose and with a distortion of its own."""
    return {
        side: cb.fit_atlas(distorted(bare(side), seed), flat=True)
        for seed, side in enumerate(("left", "right"))
    }


@pytest.fixture(params=["left", "right"])
def fit(fits, request):
    assert fits[request.param].side == request.param
    return fits[request.param]


@pytest.fixture(scope="module")
def subject1(data):
    return cb.fit_atlas(cb.read_surface(data / "subject1/lh.white"))


def pieces_of(surface, name):
    labels, faces = surface.point_data[name], surface.faces
    tail, head = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    same = labels[tail] == labels[head]
    return components(len(labels), tail[same], head[same])[0]


def test_fsaverage_turned_and_distorted_comes_back(fit):
    assert fit.verdict == "pass" and count_folds(fit.sphere) == 0
    assert return_error(fit) < 1
    truth = cb.read_fsaverage(fit.side).point_data["desikan"]
    assert min(dice(fit.white, truth)) > 0.92


@pytest.mark.parametrize("seed", [5, 9, 21])
def test_the_cuneus_does_not_slip_by_a_sulcus(seed):
    """These distortions start it some 40 mm from its place."""
    fit = cb.fit_atlas(distorted(bare("right"), seed))
    home = cb.read_fsaverage("right", "sphere").points
    assert np.linalg.norm(fit.sphere.points - home, axis=1).max() < 10


def test_the_flat_map_is_one_to_one_at_true_scale(fit):
    flat, white = fit.flat, replace(fit.white, faces=fit.flat.faces)
    topology = Topology(flat.faces, len(flat.points))
    assert topology.euler_number == 1 and not flat.points[:, 2].any()
    assert (
        count_folds(flat, "plane") == 0 and not overlap(flat.points @ [1, 1j, 0], topology)[0].any()
    )
    assert edge_length_errors(white, flat).mean() < 0.13
    on_cortex = (fit.white.point_data["desikan"][fit.white.faces] > 0).all(axis=1)
    assert 0.9 * on_cortex.sum() < len(flat.faces) < on_cortex.sum()
    link = cb.MapLink(fit.white, flat)
    places = fit.white.points[flat.faces[::500]].mean(axis=1)
    np.testing.assert_allclose(link.to_anatomy(link.to_map(places)), places, atol=1e-6)


def test_the_flat_map_has_one_pose_however_the_head_lay(fit):
    names = {name: value for value, (name, _) in fit.flat.label_tables["desikan"].items()}
    front, back, top, bottom = (
        fit.flat.points[fit.flat.point_data["desikan"] == names[name]].mean(axis=0)
        for name in ("rostralmiddlefrontal", "lateraloccipital", "paracentral", "insula")
    )
    assert (front - back)[0] * (-1 if fit.side == "left" else 1) > 120
    assert (top - bottom)[1] > 80 and abs((top - bottom)[0]) < (top - bottom)[1] / 2


def test_the_occipital_cut_parts_the_cuneus_from_the_lingual_gyrus(fit):
    cuneus, lingual = (
        fit.flat.points[fit.flat.point_data["desikan"] == value].mean(axis=0) for value in (5, 13)
    )
    assert (cuneus - lingual)[1] > 80


def test_the_inflated_surface_is_smooth_and_keeps_the_area(fit):
    white, inflated = fit.white, fit.inflated
    before, after = (areas(each.points, each.faces) for each in (white, inflated))
    assert after.sum() == pytest.approx(before.sum())
    assert np.abs(np.log2(after / before)).mean() < 0.5
    rough, smooth = (mean_curvature(each.points, each.faces).std() for each in (white, inflated))
    assert smooth < rough / 3 and not self_intersecting(inflated.points, inflated.faces).any()


def test_the_curves_lie_in_their_sulci_and_make_a_disk_unattended(fit):
    assert [curve.name for curve in fit.curves] == ["medial_wall", *SULCI.split()]
    assert [curve.kind for curve in fit.curves] == ["ClosedCurve", *["Curve"] * 7]
    tree, depth = KDTree(fit.white.points), cb.read_fsaverage(fit.side).point_data["sulc"]
    for curve in fit.curves[1:]:
        gaps, vertices = tree.query(curve.points)
        assert gaps.max() == 0 and depth[vertices].mean() > 0.3, curve.name
    disk = cb.flatten_to_disk(fit.white, fit.curves)
    assert disk.evidence()["folds"] == 0 and len(disk.evidence()["circles"]) == 8


def test_a_person_s_regions_are_those_of_freesurfer(subject1, data):
    truth = subject1_labels(data)
    weighted, mean = dice(subject1.white, truth)
    assert weighted >= 0.90 and mean >= 0.87
    assert central_sulcus_error(subject1, truth) <= 2
    assert (subject1.side, subject1.verdict, count_folds(subject1.sphere)) == ("left", "pass", 0)
    (sulc,) = cb.read_values(data / "subject1/lh.sulc").arrays.values()
    assert np.corrcoef(subject1.white.point_data["sulcal_depth"], sulc)[0, 1] > 0.9


@pytest.mark.parametrize(("name", "count"), [("desikan", 35), ("destrieux", 75)])
def test_each_of_a_person_s_regions_is_there_in_one_piece(subject1, name, count):
    assert len(np.unique(subject1.white.point_data[name])) == count
    assert pieces_of(subject1.white, name) == count


def test_the_wrong_side_fails_and_a_wrong_name_is_doubted():
    with pytest.raises(cb.UnsoundResultError, match="a right hemisphere by its shape") as failure:
        cb.fit_atlas(bare("right"), hemisphere="left", flat=True)
    assert failure.value.result.flat is None
    left = cb.read_fsaverage("left")
    mirrored = cb.fit_atlas(left.with_points(left.points * [-1, 1, 1]))
    assert (mirrored.side, mirrored.verdict) == ("right", "check")
    assert "mirrored" in mirrored.warnings[0] and count_folds(mirrored.sphere) == 0


def lopsided():
    """Nearly all its vertices lie at one pole, so that most regions get none."""
    ball = icosphere(3)
    return ball.with_points(60 * moebius.shifted(ball.points, np.array([0, 0, 0.93])))


@pytest.mark.parametrize(
    "surface", [lopsided(), bare("left", "inflated")], ids=["ball", "inflated"]
)
def test_what_is_no_folded_hemisphere_fails(surface):
    with pytest.raises(cb.UnsoundResultError, match="one whole cerebral hemisphere"):
        cb.fit_atlas(surface)


def test_a_part_that_is_out_of_place_is_pointed_at():
    white = bare("left")
    centre = white.points[white.points[:, 1].argmax()]
    push = 70 * np.exp(-((white.points - centre) ** 2).sum(axis=1) / 2 / 20**2)
    fit = cb.fit_atlas(white.with_points(white.points - push[:, None] * [1, 0, 0]))
    (check,) = [each for each in fit.checks if each.name == "far_from_atlas_percent"]
    assert check.verdict == "check"
    assert np.linalg.norm(np.subtract(check.positions[0], centre)[1:]) < 50


def test_a_triangle_without_area_does_not_renumber_the_vertices():
    white = bare("left")
    points = white.points.copy()
    points[white.faces[100, 0]] = points[white.faces[100, 1]]
    fit = cb.fit_atlas(white.with_points(points))
    np.testing.assert_array_equal(fit.sphere.faces, white.faces)
    assert count_folds(fit.sphere) == 0 and return_error(fit) < 1


@pytest.mark.parametrize(
    ("white", "options", "words"),
    [
        (torus(50, 20, 60, 30), {}, "handle"),
        (potato(2), {}, "cannot be the white surface"),
        (bare("left"), {"pial": potato(3)}, "does not have the vertices"),
        (bare("left"), {"pial": bare("right", "pial")}, "mm from the white one"),
        (bare("left", "pial"), {"pial": bare("left")}, "Swap"),
        (bare("left"), {"hemisphere": "lh"}, "auto, left, right"),
        (bare("left"), {"parcellations": cb.VertexData({"a": np.ones(10242)})}, "no table"),
        (bare("left"), {"parcellations": cb.VertexData({"a": np.ones(9)}, {"a": {}})}, "standard"),
    ],
)
def test_refusals(white, options, words):
    with pytest.raises(cb.InputError, match=words):
        cb.fit_atlas(white, **options)
