import re
from pathlib import Path

import disks
import pytest
from studies import ball, in_place, planned, redone

import conformalbrain as cb
from conformalbrain.cohort.table import row_of


@pytest.fixture
def labels(tmp_path):
    return ball(tmp_path / "é d" / "s1.nrrd")


def arguments_of(step):
    return step.call.args[1]


def test_inputs_and_outputs_are_supplied(labels, tmp_path):
    texts = "surface", "inspect", "flatten", "flat: flatten {out}/surface.vtp --to plane"
    texts += (
        "ball {input}",
        "transfer resample {previous} {input}",
        "surface {input} -o {subject}.ply",
    )
    (plan,) = planned(labels, tmp_path / "out", *texts)
    assert [(s.name, s.inputs[0].name, *map(str, s.outputs)) for s in plan.steps] == [
        ("surface", "s1.nrrd", "surface.vtp"),
        ("inspect", "surface.vtp"),
        ("flatten", "surface.vtp", "flatten.vtp"),
        ("flat", "surface.vtp", "flat.vtp"),
        ("ball", "s1.nrrd", "ball.vtu"),
        ("resample", "ball.vtu", "resample.nrrd"),
        ("surface2", "s1.nrrd", "s1.ply"),
    ]


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (["surface", "flaten"], "'flaten' is no command"),
        (["cohort x"], "'cohort' is no command"),
        ([""], "'' is no command"),
        (["transfer"], "'transfer' is no command"),
        (["surface --lable 1"], "unrecognized arguments: --lable"),
        (["surface --help"], "unrecognized arguments: --help"),
        (["surface --label one"], "invalid value: 'one'"),
        (["surface --segment 'left"], "quote is not closed"),
        (["surface --label {side}"], "{side} is not known"),
        (["surface --smoothing -4"], "moothing"),
        (["surface", "flatten --curve {input}"], "does not apply to --to sphere"),
        (["surface", "flatten -o map.png"], "Cannot tell a surface format from the name map.png"),
        (["ball --size -1"], "ize"),
        (["segment", "flatten"], "{out}/segment/lh.white.vtp"),
        (["surface", "sample {input}"], "give VOLUME and SURFACE"),
        (["surface -o ../x.vtp"], "not inside the subject's folder"),
        (["surface -o a.vtp", "flatten -o A.vtp"], "the name A.vtp is taken"),
        (["segment -o edited"], "the name edited is taken"),
        (["a: surface", "a: flatten"], "the name 'a' is taken"),
        (["surface", "flatten {out}/surfce.vtp"], "there is no file"),
    ],
)
def test_a_faulty_step_is_refused_before_any_work(labels, tmp_path, steps, cause):
    with pytest.raises(cb.InputError, match=re.escape(cause)):
        planned(labels, tmp_path / "out", *steps)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("cell", ["--labelmap-out=x.nrrd", "-h", "--", "a b; $(c) 'd'", "{out}"])
@pytest.mark.parametrize("step", ["surface --segment {part}", "surface --segment={Part}"])
def test_a_cell_stays_one_value(labels, tmp_path, cell, step):
    (table := labels.with_name("list.csv")).write_text(f"input,part\ns1.nrrd,{cell}\n")
    (step,) = planned(table, tmp_path / "out", step)[0].steps
    assert arguments_of(step)["segment"] == [cell] and step.outputs == (Path("surface.vtp"),)


def test_a_faulty_cell_costs_only_its_subject(labels, tmp_path):
    table = labels.with_name("list.csv")
    table.write_text("subject,input,label\na,s1.nrrd,1\nb,s1.nrrd,\nc,s1.nrrd,NA\nd,,1\n")
    good, *bad = planned(table, tmp_path / "out", "surface --label {label}")
    assert arguments_of(good.steps[0])["labels"] == [1]
    for plan, cause in zip(bad, ("column 'label'", "'NA'", "column 'input'"), strict=True):
        assert cause in plan.problem


def test_a_disk_takes_its_curves_from_the_list_and_gives_its_shape_index(tmp_path):
    (study := tmp_path / "é d").mkdir()
    cb.write_surface(study / "s.vtp", disks.POTATO)
    cb.write_markups(study / "-c 1.mrk.json", disks.landmarks()[:3])
    cb.write_markups(study / "spot.mrk.json", disks.landmarks()[3:])
    (study / "list.csv").write_text("input,curves,spot\ns.vtp,-c 1.mrk.json,spot.mrk.json\n")
    step = "flatten --to disk --curve {curves} --curve points:{spot}"
    (plan,) = planned(study / "list.csv", tmp_path / "out", step)
    row = row_of(plan, in_place(plan))
    direct = cb.flatten_to_disk(cb.read_surface(study / "s.vtp"), disks.landmarks())
    assert row["flatten.circles"] == "wall; central; frontal; spot"
    for circle in direct.shape_index():
        for part in ("x", "y", "radius"):
            found = row[f"flatten.circles.{circle['name']}.{part}"]
            assert found == pytest.approx(circle[part], abs=1e-6)


def test_data_is_an_array_or_a_file_that_can_outdate(labels, tmp_path):
    def run(data):
        steps = "surface", f"smooth --fwhm 2 --data '{data}'"
        return in_place(planned(labels, tmp_path / "out", *steps)[0])

    count = run("mean_curvature").results["surface"].evidence["vertices"]
    for value in "12":
        (tmp_path / "values.txt").write_text(f"{value}.5\n" * count)
        assert redone(run(tmp_path / "values.txt")) == ["smooth"]
    (name,) = cb.read_surface(tmp_path / "out/s1/surface.vtp").point_data
    assert redone(run(name)) == ["smooth"] and redone(run(name)) == []
