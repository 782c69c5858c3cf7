"""The package can be read, looked up and type-checked by someone who has not seen its code."""

import ast
import dataclasses
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import conformalbrain as cb

PACKAGE = Path(cb.__file__).parent
PUBLIC = {name: getattr(cb, name) for name in cb.__all__}
METHODS_OF_PAPERS = [
    "flatten_surface",
    "flatten_to_disk",
    "flatten_to_patch",
    "match_surfaces",
    "map_to_ball",
    "tetrahedralize",
    "grow_region",
    "correct_genus",
    "genus_zero_surface",
    "smooth_values",
    "Smoother",
    "compare_groups",
]
SCRIPT = """
import conformalbrain as cb

surface: cb.Surface = cb.read_surface("lh.white")
sphere: cb.SurfaceMap = cb.flatten_surface(surface, to="sphere", equal_area=0.5)
folds: int = sphere.checked().distortion.folds
warnings: tuple[str, ...] = sphere.warnings
headline: str = sphere.summarize().headline
disk: cb.DiskMap = cb.flatten_to_disk(surface, cb.read_markups("curves.mrk.json"))
link = cb.MapLink(sphere.source, sphere.surface)
cb.write_image("map.nrrd", cb.map_image(link).image)
smoothed: cb.Smoothed = cb.smooth_values(surface, "thickness", fwhm=5)
cortex: cb.Cortex = cb.segment_cortex(cb.read_image("t1.nii"), progress=lambda done, step: None)
ball: cb.BallMap = cb.map_to_ball(cortex.surfaces["brain"])
transfer = cb.BallTransfer(ball.source, ball.mesh)
carried: cb.Surface = transfer.carry(surface)
try:
    cb.write_map("ball.vtu", ball.source, ball.mesh, evidence=ball.evidence())
except cb.InputError as error:
    print(error, cb.__version__)
"""
MISTAKES = {
    'cb.flatten_surface("lh.white")': "arg-type",
    'cb.smooth_values(surface, "thickness", fwhm="5")': "arg-type",
    "cb.flatten_to_disk(surface, rim=1)": "call-arg",
    "cb.flatten_surfaces(surface)": "attr-defined",
    "sphere.mesh": "attr-defined",
}


def documented(docstring, section):
    """The names that a section of a docstring lists."""
    found = re.search(rf"^{section}:\n((?: +.*\n?)+)", inspect.cleandoc(docstring or ""), re.M)
    return set(re.findall(r"^    \**(\w+): \S", found[1], re.M)) if found else set()


def calls():
    """Each public function and method, by its name."""
    for name, public in PUBLIC.items():
        if not inspect.isclass(public):
            yield name, public
            continue
        for method_name, method in inspect.getmembers(public, inspect.isroutine):
            is_ours = (getattr(method, "__module__", None) or "").startswith("conformalbrain")
            is_public = not method_name.startswith("_") or method_name == "__call__"
            if is_ours and is_public and not hasattr(method, "attrname"):
                yield f"{name}.{method_name}", method


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def test_every_function_documents_its_parameters_and_what_it_returns():
    gaps = []
    for name, function in calls():
        docstring = inspect.getdoc(function) or ""
        gaps += [f"{name}: {each}" for each in parameters(function) ^ documented(docstring, "Args")]
        if inspect.signature(function).return_annotation != "None" and "Returns:" not in docstring:
            gaps.append(f"{name} returns")
        if re.search(r"^ +raise \w", inspect.getsource(function), re.M):
            gaps += [] if "Raises:" in docstring else [f"{name} raises"]
    assert gaps == []


def test_every_class_documents_its_fields_or_parameters():
    gaps = []
    for name, cls in PUBLIC.items():
        if dataclasses.is_dataclass(cls):
            told = {each for base in cls.__mro__ for each in documented(base.__doc__, "Attributes")}
            gaps += [f"{name}.{f.name}" for f in dataclasses.fields(cls) if f.name not in told]
        elif inspect.isclass(cls) and "__init__" in vars(cls):
            missing = parameters(cls) ^ documented(cls.__doc__, "Args")
            gaps += [f"{name}: {each}" for each in missing]
    assert gaps == []


@pytest.mark.parametrize("name", METHODS_OF_PAPERS)
def test_a_method_names_papers_that_the_manual_cites_in_full(name):
    references = (PACKAGE.parent / "docs" / "references.md").read_text(encoding="utf-8")
    entries = [" ".join(entry.split()) for entry in references.split("\n- ")]
    named = inspect.getdoc(PUBLIC[name]).partition("References:")[2]
    papers = [re.search(r"([A-Z]\w+).*?(\d{4})", paper).groups() for paper in named.split(";")]
    for author, year in papers:
        assert any(entry.startswith(author) and f"({year})" in entry for entry in entries), author


def test_the_citation_file_has_the_version():
    citation = (PACKAGE.parent / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {cb.__version__}\n" in citation


def test_type_checkers_see_the_names_that_load_at_run_time():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.level]
    seen = {(node.module, alias.asname) for node in imports for alias in node.names}
    assert seen == {(home, name) for home, names in cb._HOMES.items() for name in names}


def test_a_script_passes_strict_type_checking_and_its_mistakes_do_not(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "right.py").write_text(SCRIPT)
    (tmp_path / "wrong.py").write_text(SCRIPT + "\n".join(MISTAKES))
    # On the interpreter's path the package counts as installed, which needs its py.typed.
    environment = {**os.environ, "PYTHONPATH": str(PACKAGE.parent)}
    command = [sys.executable, "-m", "mypy", "--strict", "--config-file=", "right.py", "wrong.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    errors = re.findall(r"^(\S+):(\d+): error: .*\[([\w-]+)\]$", done.stdout, re.M)
    numbered = enumerate(MISTAKES.values(), SCRIPT.count("\n") + 1)
    assert errors == [("wrong.py", str(line), code) for line, code in numbered], done.stdout


def test_few_statements_set_several_names_at_once():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")]
    assignments = [n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Assign)]
    several = [
        node
        for node in assignments
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]
    assert len(several) < 0.03 * len(assignments)
