"""Cuts and corrupts a file of each format, and reads it, in a process with capped resources.

Run as `python corruption.py FOLDER CASES`. It prints each file's name before it starts on it.
"""

import re
import resource
import signal
import struct
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np
from enhanced import write_enhanced
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from shapes import potato
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

import conformalbrain as cb
from conformalbrain.cohort.lists import read_list
from conformalbrain.geometry.surface.polydata import to_polydata
from conformalbrain.io.vertex_list import listed_vertices

MAX_CPU_SECONDS = 10
"""For one file. The kernel ends the process, so a loop in compiled code is caught too."""
MAX_BYTES = 2 << 30
"""Beyond what the libraries take when they are loaded."""
WORDS = [b"-1", b"0", b"99999999", b"4294967297", b"1e999", b"nan", b"", b"\n", b'"', b"\xff\xfe"]
FIELDS = [b"\xff" * 4, bytes(4), b"\x7f\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\xff\xff\0"]
FIELDS += [struct.pack(order + "f", x) for order in "<>" for x in (np.nan, np.inf, 1e38, 1e-40)]
CHANGES = st.lists(
    st.tuples(
        st.sampled_from(["byte", "field", "number", "delete", "double", "cut"]),
        st.sampled_from([1 << 30, 600, 120]),  # most structure is near the start
        st.integers(0, 1 << 20),
        st.integers(0, 255),
    ),
    min_size=1,
    max_size=3,
)


def changed(content, kind, reach, place, value):
    at = place % max(min(len(content), reach), 1)
    if kind == "number" and (numbers := list(re.finditer(rb"\d[\d.]*", content[:reach]))):
        start, end = numbers[place % len(numbers)].span()
        return content[:start] + WORDS[value % len(WORDS)] + content[end:]
    if kind == "field":
        at -= at % 2
        return content[:at] + FIELDS[value % len(FIELDS)] + content[at + 4 :]
    if kind == "delete":
        return content[:at] + content[at + value + 1 :]
    if kind == "double":
        return content[: at + value + 1] + content[at:]
    return content[:at] + (b"" if kind == "cut" else bytes([value]) + content[at + 1 :])


def samples(folder):
    """Write the files, and yield each with its reader."""
    surface = potato(0)
    labels = np.arange(len(surface.points)) % 2
    tables = {"a": {0: ("x", (1, 0, 0)), 1: ("y", (0, 1, 0))}}
    labelled = replace(surface, point_data={"a": labels}, label_tables=tables)
    voxels = np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6)
    for name in ("a.vtp", "a.vtk", "a.stl", "a.ply", "a.obj", "a.gii", "lh.white"):
        cb.write_surface(folder / name, labelled)
        yield name, cb.read_surface
    legacy = vtkPolyDataWriter()
    legacy.SetInputData(to_polydata(cb.read_surface(folder / "a.vtp")))
    xml = vtkXMLPolyDataWriter()
    xml.SetInputData(legacy.GetInput())
    xml.SetDataModeToAscii()
    for name, writer in (("text.vtk", legacy), ("text.vtp", xml)):
        writer.SetFileName(str(folder / name))
        writer.Write()
        yield name, cb.read_surface
    for name in ("b.vtu", "b.vtk"):
        cb.write_tetrahedra(folder / name, cb.TetMesh(np.eye(4, 3), [[0, 1, 2, 3]]), evidence={})
        yield name, cb.read_tetrahedra
    for name in ("a.nii", "b.nii.gz", "a.seg.nrrd", "a.mha", "a.mgh"):
        cb.write_image(folder / name, cb.Image(voxels % 3, np.eye(4)))
        yield name, cb.read_image
    for name, kind in (("c.nii", nb.Nifti2Image), ("d.hdr", nb.AnalyzeImage)):
        nb.save(kind(voxels, np.eye(4)), folder / name)
        yield name, cb.read_image
    for syntax in ("ExplicitVRLittleEndian", "RLELossless", "JPEG2000Lossless"):
        file = folder / syntax / syntax / "a.dcm"
        file.parent.mkdir(parents=True)
        places = np.outer(range(4), [0, 0, 1])
        write_enhanced(file, voxels, places, np.eye(3), np.ones(3), [1] * 4, syntax)
        yield file, cb.read_image
    for name in ("lh.sulc", "a.annot", "v.gii", "a.csv"):
        cb.write_values(folder / name, {"a": labels}, label_tables=tables)
        yield name, cb.read_values
    for name in ("a.mrk.json", "a.fcsv"):
        cb.write_markups(folder / name, [cb.Markup("a", surface.points[:3])])
        yield name, cb.read_markups
    (folder / "a.label").write_text("#!ascii label\n2\n0 1 2 3 0\n4 1 2 3 0\n")
    yield "a.label", listed_vertices
    (folder / "list.csv").write_text('subject,input,age\na,a.vtp,61\nb,"a.vtk",47\n')
    yield "list.csv", read_list


def try_changes(file, read, cases):
    whole = file.read_bytes()
    read(file)
    refusals = []

    @settings(
        max_examples=cases,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(CHANGES)
    def ends_in_a_result_or_a_refusal(changes):
        content = whole
        for change in changes:
            content = changed(content, *change)
        file.write_bytes(content)
        signal.setitimer(signal.ITIMER_PROF, MAX_CPU_SECONDS)
        try:
            read(file)
        except cb.InputError as error:
            refusals.append(error)
            assert file.name in str(error) and "\n" not in str(error), str(error)

    ends_in_a_result_or_a_refusal()
    assert refusals, "no change was noticed"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    readers = list(samples(folder))
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MAX_BYTES,) * 2)
    for name, read in readers:
        if re.search("".join(sys.argv[3:]), str(name)):
            print(name, flush=True)
            try_changes(folder / name, read, int(sys.argv[2]))
