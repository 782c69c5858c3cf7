"""`compare` on files: tables, cohorts, regions and the manual's study."""

import contextlib
import csv
import io
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from groups import dent_in, synthetic_hippocampus, varied_label_map
from numpy.testing import assert_allclose
from shapes import icosphere

import conformalbrain as cb
from conformalbrain.cli.main import main
from conformalbrain.io.atlas import bundled_atlas
from conformalbrain.io.tables import write_table

SPHERE = icosphere(2, 50.0)
GROUPS = ["control", "patient"] * 5
AGES = [21.5, 34.25, 47, 52.5, 38, 61, 29, 44.5, 56, 25]
VALUES = np.random.default_rng(0).normal(size=(10, 162)).astype(np.float32)
VALUES[1::2, SPHERE.points[:, 2] > 30] -= 8
ROWS = [f"s{k},{GROUPS[k]},{AGES[k]},s{k}.txt" for k in range(10)]
HEADER = "subject,group,age,values"
TEST = '--model "group + age" --test group --permutations 500'
USUAL = f"sphere.vtp --table t.csv --data values {TEST}"


def run(words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        status = main([*shlex.split(words), "--json", "--quiet"])
    return status, json.loads(printed.getvalue())


def compare(words):
    status, printed = run(f"compare {words} -o out")
    assert status == 0, printed
    return printed


def array(name):
    return next(iter(cb.read_values(f"out/{name}").arrays.values()))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))


def expected_t(kept=slice(None)):
    table = {"group": np.array(GROUPS)[kept], "age": np.array(AGES)[kept]}
    return cb.compare_groups(SPHERE, VALUES[kept], table, "group + age", "group").t


def write_lines(*lines, name="t.csv", encoding="utf-8"):
    Path(name).write_text("\n".join(lines) + "\n", encoding=encoding)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("conformalbrain.report.statistic_maps.SIZE", 40)
    cb.write_surface("sphere.vtp", SPHERE)
    for k, values in enumerate(VALUES):
        np.savetxt(f"s{k}.txt", values)
    write_lines(HEADER, *ROWS)


def test_the_folder_has_the_maps_the_clusters_and_the_report():
    printed = compare(USUAL)
    assert_allclose(array("t.func.gii"), expected_t(), rtol=1e-6)
    assert (array("effect.func.gii")[SPHERE.points[:, 2] > 30] < -5).all()
    assert array("p_fwe.func.gii").min() == pytest.approx(printed["smallest_p_fwe"])
    (cluster,) = rows_of("out/clusters.csv")
    assert cluster["finding"] == "values is lower in group patient than in control"
    assert float(cluster["peak_s"]) > 30
    assert cb.read_values("out/t.func.gii").metadata["intent_p1/t"] == "7"
    page = Path("out/report.html").read_text()
    assert page.count("<circle") == 10 and "control (5), the baseline" in page


def test_three_levels_add_f_and_another_format_holds_everything():
    write_lines(f"{HEADER},site", *(f"{row},{k % 3}" for k, row in enumerate(ROWS)))
    words = 'sphere.vtp --table t.csv --data {subject}.txt --model "factor(site)" --test site'
    compare(f"{words} --format vtp")
    arrays = cb.read_surface("out/statistics.vtp").point_data
    assert {"F", "t site[1]", "t site[2]", "effect site[2]", "p_fwe"} <= arrays.keys()
    assert Path("out/clusters.csv").read_text(encoding="utf-8-sig").count("peak_F") == 1


def test_a_table_is_read_as_a_spreadsheet_saves_it():
    rows = [row.replace(",", " ; ").replace(".", ",", row.count(".") - 1) for row in ROWS]
    lines = ["My study;;;", "", "Subject ID;Group;AGE;Values;", ";;(years);", *rows, ";;;"]
    write_lines(*lines, "Mean;;40,9;", encoding="utf-16")
    printed = compare(USUAL)
    assert_allclose(array("t.func.gii"), expected_t(), rtol=1e-6)
    assert "sums up" in printed["warnings"][0]


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ("s9,patient,,s9.txt", "'age' has no value for s9"),
        ("s9,patient,n/a,s9.txt", "'age' has no value for s9"),
        ("s9,patient,25,", "'values' is empty, for s9"),
        ("s9,patient,25,gone.txt", "There is no file .*gone.txt, for s9"),
        ("s9,patient,25,short.txt", "short.txt.* 100 values, but the surface has 162"),
        ("s9,patient,25,sphere.vtp", "--measure what of .*sphere.vtp to compare: displacement"),
        ("s8,patient,25,s9.txt", "'s8' is in the table 2 times"),
        ("s9,patient,about 25,s9.txt", "'about 25' for s9"),
    ],
)
def test_a_bad_row_is_refused_and_nothing_is_written(last, words):
    np.savetxt("short.txt", VALUES[0, :100])
    write_lines(HEADER, *ROWS[:-1], last)
    status, printed = run(f"compare {USUAL} -o out")
    assert status == 2 and re.search(words, printed["error"]), printed
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("t.XLSX", b"PK\3\4", "Save its sheet as CSV"),
        ("t.sav", b"$FL2", "SPSS's own format"),
        ("renamed.csv", b"PK\3\4", "save the sheet as .csv"),
        ("renamed.tsv", b"\xd0\xcf\x11\xe0", "Save the sheet as .csv"),
    ],
)
def test_a_workbook_is_refused_with_what_to_do(name, start, words):
    Path(name).write_bytes(start + bytes(100))
    for flag in ("--table", "--covariates"):
        assert words in run(f"compare {USUAL} {flag} {name} -o out")[1]["error"]


def test_nilearn_reads_the_maps_and_the_surface_of_the_format_mgz():
    from nilearn.surface import load_surf_data, load_surf_mesh

    compare(f"{USUAL} --format mgz")
    assert_allclose(load_surf_data("out/t.mgz"), expected_t(), rtol=1e-6)
    assert_allclose(load_surf_mesh("out/surface.white").coordinates, SPHERE.points, atol=1e-4)


def test_incomplete_and_unwanted_rows_are_left_out_on_request_and_names_stay_text():
    write_lines(HEADER, "<script>,control,,s0.txt", *ROWS[1:], "x,other,3,s0.txt", "y,control,3,")
    printed = compare(f"{USUAL} --drop-incomplete --where group=control,patient")
    assert_allclose(array("t.func.gii"), expected_t(slice(1, None)), rtol=1e-6)
    assert {each["name"]: each["reason"] for each in printed["left_out"]} == {
        "x": "group is not control,patient",
        "<script>": "age is missing",
        "y": "the file is missing",
    }
    page = Path("out/report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page


def write_cohort(name, files):
    """A folder as `cohort` leaves it. The first subject failed a check, and the second died."""
    rows = []
    for k, values in enumerate(files):
        status = {0: "unsound", 1: "failed"}.get(k, "done")
        verdict = "fail" if k < 2 else "check" if k == 2 else "pass"
        rows.append({"subject": f"sub-{k}", "status": status, "cause": "cortex: bad." * (k < 2)})
        rows[-1] |= {"folder": f"sub-{k}", "verdict": verdict, "list.group": GROUPS[k % 2]}
        rows[-1]["warnings"] = "cortex: coarse voxels." * (k == 2)
        if k != 1:
            Path(f"results/sub-{k}/cortex").mkdir(parents=True)
            cb.write_values(f"results/sub-{k}/cortex/{name}", {"thickness": values})
    write_table(Path("results/cohort.csv"), rows, list(rows[0]))


def test_a_cohorts_failures_are_left_out_unless_asked_for():
    write_cohort("v.txt", VALUES)
    write_lines("participant_id,age", *(f"{k},{age}" for k, age in enumerate(AGES)))
    words = f"sphere.vtp --table results --covariates t.csv --data v.txt {TEST}"
    printed = compare(words)
    assert_allclose(array("t.func.gii"), expected_t(slice(2, None)), rtol=1e-6)
    assert "Left out sub-0: the verdict was fail: cortex: bad." in printed["notes"]
    printed = compare(f"{words} --include-failed")
    assert_allclose(array("t.func.gii"), expected_t(np.arange(10) != 1), rtol=1e-6)
    assert printed["warnings"] == ["Included with the verdict fail: sub-0."]
    assert "<td>sub-2</td><td>cortex: coarse voxels." in Path("out/report.html").read_text()
    compare(f"{words} --where verdict=pass")
    assert_allclose(array("t.func.gii"), expected_t(slice(3, None)), rtol=1e-6)
    error = run(f"compare {words} --model sex --test sex -o out")[1]["error"]
    assert "with --covariates" in error and "list." not in error
    assert "report would be lost" in run(f"compare {words} -o results")[1]["error"]


def test_covariates_may_repeat_a_column_but_not_contradict_it():
    ages = [f"s{k},{age:.2f}" for k, age in enumerate(AGES)]
    write_lines("subject,age", *ages, name="more.csv")
    compare(f"{USUAL} --covariates more.csv")
    write_lines("subject,age", "s0,99", *ages[1:], name="more.csv")
    status, printed = run(f"compare {USUAL} --covariates more.csv -o out")
    assert status == 2 and "'21.5' in the table but '99'" in printed["error"]


def test_a_thinning_planted_in_half_of_a_cohort_is_found_in_its_region():
    white = bundled_atlas("left").surface("white", "fsaverage5")
    labels = white.point_data["desikan"]
    value = next(k for k, (name, _) in white.label_tables["desikan"].items() if name == "precuneus")
    noise = np.random.default_rng(0).normal(size=(len(labels), 22))
    noise = cb.smooth_values(white, noise, fwhm=12).values.T
    thickness = (
        2.5 + 0.25 * noise / noise.std() - 0.5 * np.outer(np.arange(22) % 2, labels == value)
    )
    thickness[5, labels == 6] = np.nan
    write_cohort("lh.thickness.fsaverage5.shape.gii", np.where(labels > 0, thickness, np.nan))
    words = "--table results --data lh.thickness.fsaverage5.shape.gii --model group --test group"
    printed = compare(f"{words} --fwhm 10 --permutations 300")
    assert {row["region"] for row in rows_of("out/clusters.csv")} == {"precuneus"}
    assert "thickness is lower in group patient than in control" in printed["summary"]
    assert "of the left hemisphere (precuneus)" in printed["summary"]
    assert printed["notes"][0].endswith("no value there: 100% of entorhinal.")
    assert np.mean(labels[array("p_fwe.func.gii") <= 0.05] == value) > 0.9
    assert np.isnan(array("t.func.gii")[labels == 0]).all()


def test_regions_come_from_a_table_for_each_subject_or_from_columns():
    lines = []
    for k, (top, side) in enumerate(VALUES[:, [SPHERE.points[:, 2].argmax(), 0]]):
        own = [f"desikan,lh,top,{top}", f"desikan,lh,side,{side}", "destrieux,lh,other,1"]
        write_lines("atlas,hemisphere,region,thickness_mean_mm", *own, name=f"r{k}.csv")
        lines.append(f"s{k},{GROUPS[k]},{AGES[k]},r{k}.csv,{top},{side}")
    write_lines(f"{HEADER},lh_top,lh_side", *lines)
    for data, name in (("values", "lh top"), ("lh_*", "lh_top")):
        compare(f"--table t.csv --data {data} {TEST}")
        top, side = rows_of("out/region_tests.csv")
        assert top["region"] == name and "lower in group patient" in top["finding"]
        assert float(side["t"]) == pytest.approx(expected_t()[0], rel=1e-5)
    for flags, words in (
        ("--atlas aparc", "one of: desikan, destrieux"),
        ("--measure area", "no 'area'.* to compare: thickness_mean_mm"),
    ):
        error = run(f"compare --table t.csv --data values {TEST} {flags} -o out")[1]["error"]
        assert re.search(words, error)


def test_two_hemispheres_are_not_mixed():
    for k, values in enumerate(VALUES):
        cb.write_values(f"{'r' if k == 4 else 'l'}h.s{k}.gii", {"thickness": values})
    lines = (re.sub(r"s(\d)\.txt", r"lh.s\1.gii", row) for row in ROWS)
    write_lines(HEADER, *(line.replace("lh.s4", "rh.s4") for line in lines))
    assert "rh.s4.gii is of CortexRight" in run(f"compare {USUAL} -o out")[1]["error"]


def test_the_manuals_study_finds_a_dent_planted_in_label_maps():
    random = np.random.default_rng(0)
    image = synthetic_hippocampus()
    place = dent_in(image)
    Path("bids").mkdir()
    Path("bids/dataset_description.json").write_text("{}")
    lines = (f"sub-{k}\t{GROUPS[k]}\t{AGES[k]}" for k in range(10))
    write_lines("participant_id\tgroup\tage", *lines, name="bids/participants.tsv")
    for k in range(10):
        Path(f"bids/sub-{k}/anat").mkdir(parents=True)
        own = varied_label_map(image, random, (place, 6.0) if k % 2 else None)
        cb.write_image(f"bids/sub-{k}/anat/sub-{k}_hemi-L_label-hippocampus_mask.nii.gz", own)
    page = (Path(__file__).parents[2] / "docs/statistics.md").read_text(encoding="utf-8")
    commands = re.findall(r"^```sh\n(.*?)^```", page, re.S | re.M)[0].replace("\\\n", "")
    for command in commands.splitlines():
        status, printed = run(command.removeprefix("conformalbrain "))
        assert status == 0, printed
    first = rows_of("shape/clusters.csv")[0]
    assert first["finding"] == "outward displacement is lower in group patient than in control"
    assert np.linalg.norm([float(first[f"peak_{x}"]) for x in "ras"] - place) < 8
    assert "data:image/png" in Path("shape/report.html").read_text()
