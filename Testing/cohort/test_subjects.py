import codecs
import itertools
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import subjects_of

from conformalbrain import InputError
from conformalbrain.cohort.names import folder_names, names_for
from conformalbrain.cohort.subjects import find_subjects

CLEAN = 'subject,input,label\nZoë,é d/a.nii,1\n007,"é d/b, c.nii",2\n'


def touch(root, *names, content=b"x"):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def listed(root, content, name="list.csv"):
    touch(root, "é d/a.nii", "é d/b, c.nii")
    touch(root, name, content=content if isinstance(content, bytes) else content.encode())
    return subjects_of(root / name)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        codecs.BOM_UTF8 + CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        unicodedata.normalize("NFD", CLEAN),
        CLEAN.replace("/", "\\"),
        "sep=;\nsubject;input;label\nZoë;é d/a.nii;1\n007;é d/b, c.nii;2",
        "Participant ID\tFile\tLABEL\nZoë\té d/a.nii\t1\n007\té d/b, c.nii\t2\n",
        "Our study,,\n\n" + CLEAN.replace("1\n", "1,,\n,,\n# later\n"),
        CLEAN.replace("1\n", "1\nsubject,input,label\n").replace("ë,", "ë , "),
        f"```csv\n{CLEAN}```\n",
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, content):
    assert [(s.name, s.input, s.cells["label"]) for s in listed(tmp_path, content)] == [
        ("Zoë", tmp_path / "é d/a.nii", "1"),
        ("007", tmp_path / "é d/b, c.nii", "2"),
    ]


@pytest.mark.parametrize("name", ["list.txt", "list.csv"])
def test_a_list_of_files_needs_no_header(tmp_path, name):
    found = listed(tmp_path, '# ours\n"é d/a.nii"\n\né d/b, c.nii\nlost.nii\n', name)
    assert [subject.name for subject in found] == ["a", "b, c", "lost"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("subject,input\n", "lists no subject"),
        ("subject,input\na,x.nii\na,y.nii\n", "lines 2 and 3 both name the subject 'a'"),
        ("subject,input\na,x, y.nii\n", "line 2 has 3 cells"),
        ("subject,input\n\n,x.nii\n", "line 3 has nothing in the column 'subject'"),
        ('subject,input\na,"x.nii\nb,y.nii\n', "line 2 opens a quote"),
        ("subject,input,Input\na,x,y\n", "'input' twice"),
        ("who,scan\na,x.nii\n", "needs a header with the column 'subject' or 'input'"),
        ("input,label\nx.nii,1\nx.nii,2\n", "given twice"),
        (CLEAN.encode("utf-16-le"), "UTF-16"),
    ],
)
def test_a_faulty_list_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        listed(tmp_path, content)


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("a/t1.nii.gz b/t1.nii.gz", "a b"),
        ("bert/surf/lh.white ernie/surf/lh.white", "bert ernie"),
        ("a/lh.white a/rh.white b/lh.white", "a_lh.white a_rh.white b_lh.white"),
        ("here/s1.seg.nrrd far/away/s2.vtk", "s1 s2"),
        ("s1.nii s1.nrrd s2.nii", "s1.nii s1.nrrd s2"),
        ("a/b/t1.nii b/a/t1.nii", "b a"),
    ],
)
def test_files_are_named_by_what_tells_them_apart(paths, names):
    assert names_for([Path("/study", path) for path in paths.split()]) == names.split()


@given(st.sets(st.text(min_size=1, max_size=300)))
def test_folders_are_safe_and_differ_on_every_system(names):
    folders = folder_names([*names | {"..", "../x", "NUL", "cohort.csv", "a", "A", "-o", "x."}])
    assert len({folder.casefold() for folder in folders}) == len(folders)
    for folder in folders:
        assert not set(folder) & set('/\\:*?"<>|\0') and len(folder.encode()) < 255
        assert folder == folder.strip(". -") and folder not in ("NUL", "cohort.csv")


def test_a_bids_folder_gives_sessions_and_runs_with_their_participants_cells(tmp_path):
    touch(
        tmp_path,
        "dataset_description.json",
        "sub-01/anat/sub-01_T1w.nii.gz",
        "sub-01/anat/._sub-01_T1w.nii.gz",
        "sub-02/ses-a/anat/sub-02_ses-a_run-1_T1w.nii",
        "sub-02/ses-a/anat/sub-02_ses-a_run-2_T1w.nii",
        "sub-03/anat/sub-03_T2w.nii.gz",
        "derivatives/x/sub-01/anat/sub-01_desc-clean_T1w.nii.gz",
    )
    touch(tmp_path, "participants.tsv", content=b"participant_id\tage\nsub-02\t61\n")
    said = []
    found = subjects_of(tmp_path, warn=said.append)
    assert [s.name for s in found] == ["sub-01", "sub-02_ses-a_run-1", "sub-02_ses-a_run-2"]
    assert [found[2].cells[title] for title in ("ses", "run", "age")] == ["a", "2", "61"]
    assert said == [
        "Left out 1 subject without a file: sub-03.",
        "participants.tsv has no row for sub-01.",
    ]
    assert [s.name for s in subjects_of(tmp_path, match="*_T2w.nii.gz")] == ["sub-03"]


def test_a_folder_gives_its_images_models_and_series_but_not_the_results(tmp_path):
    touch(tmp_path, "a.nii", "b/lh.white", "notes.pdf", ".trash/c.nii", "out/a/surface.vtp")
    touch(tmp_path, "scan/IM1", "scan/IM2", content=bytes(128) + b"DICM")
    found = find_subjects([tmp_path], None, tmp_path.resolve() / "out", print)
    assert [s.input for s in found] == [tmp_path / name for name in ("a.nii", "b/lh.white", "scan")]
    with pytest.raises(InputError, match=r"holds no '\*\.mgz'"):
        subjects_of(tmp_path, match="*.mgz")
    with pytest.raises(InputError, match="another folder"):
        find_subjects([tmp_path], None, tmp_path.resolve(), print)


@pytest.mark.parametrize("title", ["subject_id", "Subject", "SubjectID", "subj", "Patient ID"])
def test_bids_rows_are_found_by_any_usual_title_and_phase_images_are_left_out(tmp_path, title):
    root = tmp_path / "bids"
    for person, part in itertools.product(("sub-01", "sub-02", "sub-03"), ("mag", "phase")):
        (root / person / "anat").mkdir(parents=True, exist_ok=True)
        (root / person / "anat" / f"{person}_part-{part}_T1w.nii.gz").write_text(part)
    (root / "dataset_description.json").write_text("{}")
    (root / "participants.tsv").write_text(f"{title}\tage\nsub-01\t61\n02\t47\n")
    warnings = []
    subjects = find_subjects([root], None, tmp_path / "out", warnings.append)
    assert [each.input.read_text() for each in subjects] == ["mag"] * 3
    assert [each.cells.get("age") for each in subjects] == ["61", "47", None]
    assert warnings == ["participants.tsv has no row for sub-03."]


def test_a_total_is_no_subject_but_one_with_a_file_may_be_called_so(tmp_path):
    (tmp_path / "a.vtp").write_text("a")
    (tmp_path / "list.csv").write_text("subject,input,age\nSum,a.vtp,61\nTotal,,61\n")
    warnings = []
    subjects = find_subjects([tmp_path / "list.csv"], None, tmp_path / "out", warnings.append)
    assert [each.name for each in subjects] == ["Sum"]
    assert warnings == ["list.csv: Line 3 sums up the others, and was skipped."]


def test_a_workbook_of_participants_is_not_passed_over_in_silence(tmp_path):
    touch(tmp_path, "dataset_description.json", "sub-01/anat/sub-01_T1w.nii", "participants.xlsx")
    said = []
    subjects_of(tmp_path, warn=said.append)
    assert len(said) == 1 and "participants.xlsx is not read" in said[0]
