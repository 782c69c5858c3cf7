"""Values for vertices: curv, annot, MGH, GIFTI and text."""

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from shapes import potato

from conformalbrain.base.errors import InputError
from conformalbrain.io.values import attach_values, read_values, write_values

VALUES = np.append(np.arange(41) / 8 - 2, np.nan)
COLUMNS = ["a.func.gii", "a.gii.gz", "a.mgh", "a.mgz", "a.txt", "a.csv", "a.tsv", "a.1D"]


def only(path):
    (values,) = read_values(path).arrays.values()
    return values


@pytest.mark.parametrize("spell", [str, str.upper, "Zoë's data/{}".format])
@pytest.mark.parametrize("name", [*COLUMNS, "lh.thickness"])
def test_values_survive_a_round_trip(tmp_path, name, spell):
    write_values(tmp_path / spell(name), {"depth": VALUES})
    assert_array_equal(only(tmp_path / spell(name)), VALUES)


@pytest.mark.parametrize("name", COLUMNS)
def test_columns_survive_a_round_trip(tmp_path, name):
    series = VALUES[:, None] * [1, 2, 4]
    write_values(tmp_path / name, {"series": series})
    assert_array_equal(only(tmp_path / name), series)


@pytest.mark.parametrize("name", ["lh.parcel.annot", "a.label.gii"])
def test_labels_keep_their_names_and_colours(tmp_path, name):
    table = {0: ("wall", (0.2, 0.2, 0.2)), 1: ("précentral", (1.0, 0.0, 0.4))}
    labels = np.arange(42) % 3 - 1
    write_values(tmp_path / name, {"parcel": labels}, label_tables={"parcel": table})
    found = attach_values(potato(1), tmp_path / name)
    assert_array_equal(found.point_data["parcel"], labels)
    assert found.label_tables == {"parcel": table}


def test_gifti_has_an_entry_for_every_label_that_occurs(tmp_path):
    file = tmp_path / "a.label.gii"
    write_values(file, {"a": np.array([-1, 1, 5])}, label_tables={"a": {1: ("one", (1, 0, 0))}})
    entries = {each.key: (each.label, each.alpha) for each in nib.load(file).labeltable.labels}
    assert entries == {1: ("one", 1), -1: ("no label", 0), 5: ("5", 1)}


def test_a_black_label_of_an_annot_file_is_a_label(tmp_path):
    table = {0: ("wall", (0.2, 0.2, 0.2)), 1: ("black", (0.0, 0.0, 0.0))}
    write_values(tmp_path / "a.annot", {"a": np.array([0, 1, 0])}, label_tables={"a": table})
    assert only(tmp_path / "a.annot").tolist() == [0, 1, 0]


def test_real_values_agree_with_nibabel(data):
    curv, annot = data / "subject1/lh.sulc", data / "subject1/lh.aparc.annot"
    assert_array_equal(read_values(curv).arrays["sulc"], nib.freesurfer.read_morph_data(curv))
    labels, _, names = nib.freesurfer.read_annot(annot)
    assert_array_equal(only(annot), labels)
    assert read_values(annot).tables["aparc"][24][0] == names[24].decode()
    mask = data / "s1/lh.cortex.shape.gii"
    assert_array_equal(only(mask), nib.load(mask).agg_data())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_may_have_a_title_comments_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes('épaisseur\r\n# mm\r\n"1.5"\r\n2\r\n\r\n'.encode(encoding))
    assert only(tmp_path / "a.csv").tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text", ["1,5\n2,5\n", "1 2\n3\n", "title\n", "1,234\t2,500\n", "1.5\nTotal 1.5\n2\n"]
)
def test_doubtful_text_is_refused(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(InputError, match=r"line \d|no numbers"):
        read_values(tmp_path / "a.txt")


def test_values_of_another_surface_are_refused(tmp_path):
    write_values(tmp_path / "a.txt", {"a": VALUES[1:]})
    with pytest.raises(InputError, match="41 values, but the surface has 42"):
        attach_values(potato(1), tmp_path / "a.txt")


@pytest.mark.parametrize("name", ["a.nii.gz", "a.vtp", "a.npy", "a.txt.gz", "a.xlsx"])
def test_a_curv_file_is_not_written_under_another_formats_name(tmp_path, name):
    with pytest.raises(InputError, match="format"):
        write_values(tmp_path / name, {"a": VALUES})


@pytest.mark.parametrize("text", ["1,5\n2,25\n", "mean depth\n1,5\n"])
def test_decimal_commas_are_not_taken_for_two_columns(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match="decimals with a point"):
        read_values(tmp_path / "a.csv")
    write_values(tmp_path / "a.csv", {"a": np.array([[1, 5], [2, 25]])})
    assert only(tmp_path / "a.csv").tolist() == [[1, 5], [2, 25]]


def test_an_annot_table_may_skip_numbers_and_lack_a_colour(tmp_path):
    def whole(*numbers):
        return np.array(numbers, ">i4").tobytes()

    vertices = whole(3, 0, 255, 1, 51, 2, 99)
    table = whole(1, -2, 6, 2) + b"t\0" + whole(2)
    table += whole(2, 2) + b"a\0" + whole(51, 0, 0, 0) + whole(5, 2) + b"b\0" + whole(255, 0, 0, 0)
    (tmp_path / "x.annot").write_bytes(vertices + table)
    found = read_values(tmp_path / "x.annot")
    assert found.arrays["x"].tolist() == [5, 2, -1]
    assert found.tables["x"] == {2: ("a", (0.2, 0, 0)), 5: ("b", (1, 0, 0))}
