"""Text files as editors and spreadsheets save them: the same result, or the cause."""

import csv
import json
import re
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapes import potato
from vtkmodules.vtkIOGeometry import vtkSTLWriter
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOPLY import vtkPLYWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import conformalbrain as cb
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.io.values import read_values

SURFACE = potato(1).with_point_data({"épaisseur": np.arange(42) / 4})
WRITERS = {
    "a.vtk": vtkPolyDataWriter,
    "a.stl": vtkSTLWriter,
    "a.ply": vtkPLYWriter,
    "a.vtp": vtkXMLPolyDataWriter,
}
MESHES = [*WRITERS, "a.obj"]
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.replace('"1.0"?>', '"1.0" encoding="cp1252"?>').encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "minus sign": lambda text: text.replace(" -", " \u2212").encode(),
}
FCSV = "# Markups fiducial file version = 4.11\n# CoordinateSystem = RAS\n"


def text_mesh(path):
    if path.name == "a.obj":
        cb.write_surface(path, SURFACE)
    else:
        writer = WRITERS[path.name]()
        writer.SetInputData(to_polydata(SURFACE))
        writer.SetFileName(str(path))
        writer.SetDataModeToAscii() if path.name == "a.vtp" else writer.SetFileType(1)
        writer.Write()
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", MESHES)
def test_a_text_mesh_is_read_however_it_was_saved(tmp_path, name, saved):
    text, clean = text_mesh(tmp_path / name), cb.read_surface(tmp_path / name)
    (tmp_path / name).write_bytes(SAVED[saved](text))
    found = cb.read_surface(tmp_path / name)
    assert_array_equal(found.points[found.faces], clean.points[clean.faces])
    assert list(found.point_data) == list(clean.point_data)


def test_an_stl_file_in_capitals_is_read(tmp_path):
    path = tmp_path / "a.stl"
    path.write_text(text_mesh(path).upper())
    found = cb.read_surface(path, space="RAS")
    assert_allclose(found.points[found.faces], SURFACE.points[SURFACE.faces], atol=1e-5)


def test_a_binary_stl_file_may_start_like_a_text_one(tmp_path):
    path = tmp_path / "a.stl"
    cb.write_surface(path, SURFACE)
    path.write_bytes(b"solid COLOR=".ljust(80) + path.read_bytes()[80:])
    assert len(cb.read_surface(path).faces) == 80


@pytest.mark.parametrize("name", MESHES)
def test_decimal_commas_in_a_mesh_are_named(tmp_path, name):
    text = re.sub(r"(\d)\.(\d\d)", r"\1,\2", text_mesh(tmp_path / name))
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(cb.InputError, match=r"line \d+.*has a comma"):
        cb.read_surface(tmp_path / name)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("change", [lambda line: line * 2, lambda line: line.rsplit(None, 1)[0]])
def test_a_mesh_with_numbers_added_or_lost_is_refused(tmp_path, name, change):
    lines = text_mesh(tmp_path / name).splitlines(keepends=True)
    row = [k for k, line in enumerate(lines) if len(re.findall(r"\d\.\d\d", line)) > 1][5]
    lines[row] = change(lines[row]) + "\n"
    (tmp_path / name).write_text("".join(lines), encoding="utf-8")
    with pytest.raises(cb.InputError):
        cb.read_surface(tmp_path / name)


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_a_ply_face_beyond_the_vertices_is_refused(tmp_path, form):
    def write(last):
        points, faces = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3], [0, 1, last]]
        order = ">" if "big" in form else "<"
        body = np.array(points, order + "f4").tobytes() + b"".join(
            bytes([len(face)]) + np.array(face, order + "i4").tobytes() for face in faces
        )
        if form == "ascii":
            rows = points + [[len(face), *face] for face in faces]
            body = "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
        header = f"ply\nformat {form} 1.0\nelement vertex 4\n"
        header += "".join(f"property float {axis}\n" for axis in "xyz")
        header += "element face 2\nproperty list uchar int vertex_indices\nend_header\n"
        (tmp_path / "a.ply").write_bytes(header.encode() + body)
        return tmp_path / "a.ply"

    assert cb.read_surface(write(3)).faces.tolist() == [[0, 1, 2], [0, 2, 3], [0, 1, 3]]
    with pytest.raises(cb.InputError, match="vertex 99,999, but there are 4"):
        cb.read_surface(write(99_999))


@pytest.mark.parametrize(
    "text",
    [
        "sep=,\ndepth\n\u22121.5\n\uff12\uff0e\uff15\n",
        "-1.5,\n2.5,\n",
        ",depth\n0,-1.5\n1,2.5\n",
        '"","x"\n"1",-1.5\n"2",2.5\n',
        '"x"\n"1" -1.5\n"2" 2.5\n',
    ],
)
def test_values_as_spreadsheets_pandas_and_r_write_them(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert read_values(tmp_path / "a.csv").arrays["a"].tolist() == [-1.5, 2.5]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "vertex;area\n0;1,5\n1;-2,25\n"),
        ("a.csv", "vertex\tarea\n0\t1.5\n1\t-2.25\n"),
        ("a.txt", "0\t1,5\n1\t-2,25\n"),
        ("a.tsv", "```\n0.0,1.5\n1.0,-2.25\n```\n"),
        ("a.csv", "Left side\n\nvertex,region,area\n0,G_front,1.5\n1,,-2.25\n"),
    ],
)
def test_other_separators_and_columns_of_words_change_no_value(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    (found,) = read_values(tmp_path / name).arrays.values()
    assert found.tolist() == [[0, 1.5], [1, -2.25]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", 'a,b\n3.25,"-1,234.5"\n"2,000",1\n'),
        ("a.csv", "a;b\n3,25;-1.234,5\n2.000;1\n"),
        ("a.csv", "a;b\n3.25;-1'234.5\n2'000;1\n"),
        ("a.tsv", "a\tb\n3,25\t-1 234,5\n2\u202f000\t1\n"),
        ("a.txt", "3.25\t(1,234.5)\n2000\t1\n"),
        ("a.txt", "\t3.25\t\t1234.5-\n\t2000\t\t1\n"),
        ("a.csv", "3.25,\t-1234.5\n2000.0,\t1.0\n"),
        ("a.csv", "a,b\n(mm),-\n3.25,-1234.5\n2000,1\n"),
    ],
)
def test_numbers_are_read_as_a_spreadsheet_shows_them(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    (found,) = read_values(tmp_path / name).arrays.values()
    assert found.tolist() == [[3.25, -1234.5], [2000, 1]]


@pytest.mark.parametrize("text", ["1,234\t5\n2.345\t6\n", "1,234.5\n2,345.5\n", "1,5\n2,5\n"])
def test_a_comma_that_could_mean_two_things_is_refused(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(cb.InputError, match="comma"):
        read_values(tmp_path / "a.txt")


@pytest.mark.parametrize("name", ["a.tsv", "a.txt"])
def test_an_empty_cell_between_tabs_keeps_its_place(tmp_path, name):
    (tmp_path / name).write_text("a\tb\n\t1.5\n2.5\t\n3.5\t4.5\n")
    with pytest.warns(UserWarning, match="2 missing values"):
        (found,) = read_values(tmp_path / name).arrays.values()
    assert_array_equal(found, [[np.nan, 1.5], [2.5, np.nan], [3.5, 4.5]])


@pytest.mark.parametrize("word", ["", "NA", "n/a", "#N/A", "#DIV/0!"])
def test_a_missing_value_keeps_its_row_and_is_named(tmp_path, word):
    (tmp_path / "a.csv").write_text(f"{word},1.5\n2.5,{word}\n3.5,4.5 # the last\n")
    with pytest.warns(UserWarning, match="2 missing values, from line 1"):
        found = read_values(tmp_path / "a.csv").arrays["a"]
    assert_array_equal(found, [[np.nan, 1.5], [2.5, np.nan], [3.5, 4.5]])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_gifti_is_read_however_it_was_saved(tmp_path, encoding):
    cb.write_surface(tmp_path / "a.gii", SURFACE)
    (tmp_path / "a.gii").write_bytes((tmp_path / "a.gii").read_bytes().decode().encode(encoding))
    assert list(cb.read_surface(tmp_path / "a.gii").point_data) == ["épaisseur"]


@pytest.mark.parametrize(("label", "encoding"), [("борозда", "cp1251"), ("中央沟回", "gbk")])
def test_labels_in_another_code_page_are_doubted(tmp_path, label, encoding):
    (tmp_path / "a.fcsv").write_bytes(f"{label},1,2,3\n".encode(encoding))
    with pytest.warns(UserWarning, match="not UTF-8"):
        cb.read_markups(tmp_path / "a.fcsv")


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("1,5", "has a comma"),
        ("1.234,5", "thousands separators"),
        ("-", "stands for no value"),
        ("1_5", "not a number"),
        ("about 1.5", "'about' is not a number"),
    ],
)
def test_a_first_value_that_is_no_number_is_named(tmp_path, word, cause):
    (tmp_path / "a.txt").write_text(f"{word}\n2.5\n")
    with pytest.raises(cb.InputError, match=f"line 1.*{cause}"):
        read_values(tmp_path / "a.txt")


@pytest.mark.parametrize("spell", [str.upper, str.lower, lambda text: text.replace(" ", "\xa0")])
def test_an_fcsv_header_is_understood_however_it_is_spelled(tmp_path, spell):
    row = "1, 1.5, \u22122, 3, 0, 0, 0, 1, 1, 1, 0, " + unicodedata.normalize("NFD", "côté")
    (tmp_path / "a.fcsv").write_text(spell(FCSV) + row, encoding="utf-8")
    (found,) = cb.read_markups(tmp_path / "a.fcsv")
    assert found.points.tolist() == [[1.5, -2, 3]] and found.labels == ("côté",)


def test_a_stray_byte_spoils_no_other_letter(tmp_path):
    (tmp_path / "a.fcsv").write_bytes("é,1,2,3\n".encode() + "ü,1,2,3\n".encode("cp1252"))
    assert cb.read_markups(tmp_path / "a.fcsv")[0].labels == ("é", "ü")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Total,1,2,3,0,0,0,1,1,1,0,,,", "sums up"),
        ("1,1,5,2,5,3,5,0,0,0,1,1,1,0,a,,", "decimals with a point"),
        ("1,1,5,2,3,5,0,0,0,1,1,1,0,a,,", "decimals with a point"),
        ("1,1,5,2,3,0,0,0,1,1,1,0,a,,", "decimals with a point"),
        ("# columns = id,z,y,x\n1,1,2,3", "reordered"),
    ],
)
def test_an_fcsv_row_that_would_be_misplaced_is_refused(tmp_path, rows, cause):
    (tmp_path / "a.fcsv").write_text(f"{FCSV}{rows}\n")
    with pytest.raises(cb.InputError, match=cause):
        cb.read_markups(tmp_path / "a.fcsv")


def test_faulty_json_is_quoted(tmp_path):
    (tmp_path / "a.mrk.json").write_text("// mine\n" + json.dumps({"markups": [{}]}))
    with pytest.raises(cb.InputError, match=r"line 1, '// mine"):
        cb.read_markups(tmp_path / "a.mrk.json")


def test_labels_in_an_fcsv_file_are_no_formulas(tmp_path):
    labels = ("=1+1", "+a", "-a", "@a", " =a", "'=a", "'a", 'a,"=b"', "a;=b")
    cb.write_markups(tmp_path / "a.fcsv", [cb.Markup("a", np.ones((9, 3)), labels=labels)])
    rows = list(csv.reader((tmp_path / "a.fcsv").read_text().splitlines()[3:]))
    written = [*("'" + text for text in labels[:6]), *labels[6:8], "a;'=b"]
    assert [row[11] for row in rows] == written
    assert cb.read_markups(tmp_path / "a.fcsv")[0].labels == labels
