"""`compare`: from a table of subjects to a corrected map of where a term of a model matters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.atlas.fsaverage import MESHES, PARCELLATIONS, STRUCTURES
from ..analysis.statistics.comparison import compare_groups, compare_regions
from ..analysis.statistics.design import make_design
from ..analysis.statistics.formula import parse_formula
from ..analysis.statistics.options import ALPHA, CLUSTER_P, FWHM, PERMUTATIONS, SEED
from ..analysis.statistics.results import Comparison
from ..analysis.statistics.shape import normal_displacements
from ..base.checks import cautions
from ..base.columns import column_name
from ..base.errors import InputError, listed
from ..base.options import Option
from ..base.progress import Progress, portion
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds, remarks
from ..io.atlas import bundled_atlas
from ..io.measures import DISPLACEMENT, Measures, read_measures
from ..io.metadata import STRUCTURE
from ..io.standard_meshes import standard_twin
from ..io.study import Study, read_study, with_covariates
from ..report.comparison import comparison_page
from .compare_folder import COMPARISON_FOLDER, FORMAT
from .compare_subjects import chosen_rows, files_of, numbers_of, region_columns
from .declaration import Arguments, Input, Job, Outcome, Setting, argument, main_output, setting

ATLAS = Option(
    "atlas",
    PARCELLATIONS[0],
    "Names the clusters on a standard mesh, and chooses the rows of tables of regions: desikan, "
    "destrieux, or one that was carried over.",
)
MAX_REASONS = 10
"""For leaving subjects out, in the summary. The report and the evidence have all."""


def _compute(
    table: Path,
    data: str,
    model: str,
    progress: Progress,
    covariates: Path | None = None,
    where: Sequence[str] = (),
    include_failed: bool = False,
    drop_incomplete: bool = False,
    **options: Any,
) -> Outcome:
    formula = parse_formula(model)
    with remarks.collecting() as said:
        study = read_study(table, [column_name(data), *formula.columns])
        if covariates:
            study = with_covariates(study, covariates)
        study = chosen_rows(study, formula, data, where, include_failed, drop_incomplete)
        result = _compared(study, data, model, portion(progress, 0.0, 0.95), **options)
    result = _with_account(result, study, said)
    progress(0.95, "Drawing the report")
    chosen = {"table": str(table), "data": data, "covariates": covariates, "where": list(where)}
    page = comparison_page(result, settings={key: text for key, text in chosen.items() if text})
    inflated = result.surface and standard_twin(result.surface, "inflated")
    return Outcome(result, {"folder": (result, page), "inflated": inflated and inflated.points})


def _compared(
    study: Study,
    data: str,
    model: str,
    progress: Progress,
    test: str,
    atlas: str,
    fwhm: float,
    cluster_p: float,
    ignore_size: bool,
    surface: Surface | None = None,
    mask: VertexData | None = None,
    regions: VertexData | None = None,
    measure: str = "",
    **options: Any,
) -> Comparison:
    columns = study.columns()
    make_design(columns, model, test, options.get("baseline", ()))  # refuses before files are read
    files = []
    if titles := region_columns(study, data):
        found = Measures("the value", regions=numbers_of(study, titles))
    else:
        files = files_of(study, data)
        found = read_measures(files, measure, atlas, surface, mask, portion(progress, 0.0, 0.2))
    options["measure"] = found.name or (data if column_name(data) in study.titles else "the value")
    if found.regions:
        if mask or regions or fwhm:
            raise InputError("Regions have no surface: leave out --mask, --regions and --fwhm.")
        return compare_regions(found.regions, columns, model, test, progress=progress, **options)
    if found.surfaces:
        shapes = normal_displacements(
            found.surfaces,
            reference=surface,
            ignore_size=ignore_size,
            progress=portion(progress, 0.2, 0.4),
        )
        surface = shapes.mean
        found = replace(found, values=shapes.values)
    assert found.values is not None
    surface = surface or _standard_surface(files[0], found)
    if found.structure:
        surface = replace(surface, metadata={**surface.metadata, STRUCTURE: found.structure})
    surface, options["labels"] = _with_regions(surface, regions, atlas)
    result = compare_groups(
        surface,
        found.values,
        columns,
        model,
        test,
        mask=_inside(mask),
        fwhm=fwhm,
        cluster_p=cluster_p,
        progress=portion(progress, 0.4 if found.surfaces else 0.2, 1.0),
        **options,
    )
    more = {"ignore_size": ignore_size} if found.surfaces else {"atlas": atlas}
    return replace(result, settings={**result.settings, **more})


def _standard_surface(file: Path, found: Measures) -> Surface:
    """The vertex count alone would not do: every divided icosahedron has one of fsaverage's."""
    mesh = next((each for each in MESHES if each.lower() in file.name.lower()), "")
    side = next((key for key, name in STRUCTURES.items() if name == found.structure), "")
    if not (mesh and side):
        raise InputError(
            f"Give the surface that the values are on. The name {file.name} does not tell a "
            "hemisphere and a standard mesh, as lh.thickness.fsaverage6.shape.gii does."
        )
    remarks.note(f"The values are taken to be on the {side} white surface of {mesh}.")
    return bundled_atlas(side).surface("white", mesh)


def _with_regions(surface: Surface, regions: VertexData | None, atlas: str) -> tuple[Surface, str]:
    """The surface with the labels that name its clusters, and the name of their array."""
    if regions is not None:
        return kinds.with_values(surface, regions), next(iter(regions.arrays))
    if atlas not in (*surface.label_tables, *PARCELLATIONS):
        raise InputError(f"There is no atlas {atlas!r} here. Give its labels with --regions.")
    if atlas not in surface.label_tables and (twin := standard_twin(surface, "white")):
        own = VertexData({atlas: twin.point_data[atlas]}, {atlas: twin.label_tables[atlas]})
        surface = kinds.with_values(surface, own)
    return surface, atlas if atlas in surface.label_tables else next(iter(surface.label_tables), "")


def _inside(mask: VertexData | None) -> np.ndarray | None:
    if mask is None:
        return None
    # An annotation marks a vertex that has no label with -1.
    return np.column_stack([v > 0 if key in mask.tables else v for key, v in mask.arrays.items()])


def _with_account(result: Comparison, study: Study, said: list[remarks.Remark]) -> Comparison:
    """Say who was left out and why, who is in despite a verdict, and what the readers remarked."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in study.left_out:
        by_reason.setdefault(reason.removesuffix("."), []).append(name)
    notes = [f"Left out {listed(names)}: {reason}." for reason, names in by_reason.items()]
    if len(notes) > MAX_REASONS:
        notes[MAX_REASONS:] = ["Others were left out too; the report lists them."]
    failed = [each for each in study.entries if each.failure]
    warned = [each for each in study.entries if each.cells.get("verdict") == "check"]
    if failed:
        text = f"Included with the verdict fail: {listed([each.name for each in failed])}."
        said = [*said, remarks.Remark("doubt", text)]
    if warned:
        text = f"Included with the verdict check: {listed([each.name for each in warned])}."
        said = [*said, remarks.Remark("note", f"{text} --where verdict=pass leaves them out.")]
    # Many files give the same remark, which one of them may stand for.
    distinct = {remark.text: remark for remark in reversed(said)}.values()
    notes += [str(each) for each in distinct if each.level != "doubt"]
    doubts = [str(each) for each in distinct if each.level == "doubt"]
    measured = {
        **result.measured,
        "rows_left_out": len(study.left_out),
        "left_out": [{"name": name, "reason": reason} for name, reason in study.left_out],
        "doubtful": [
            {"name": each.name, "reason": each.failure or each.cells.get("warnings", "")}
            for each in (*failed, *warned)
        ],
    }
    result = replace(result, notes=(*result.notes, *notes), measured=measured)
    return result.with_checks(cautions("input", "Doubts about the input", doubts))


def _require_words(arguments: Arguments) -> None:
    for name in ("table", "data", "model", "test"):
        if name not in arguments:
            raise InputError(f"Give the {name}.")
    parse_formula(arguments["model"])
    parse_formula(arguments["test"], "term to test")
    if arguments["ignore_size"] and arguments.get("measure") != DISPLACEMENT:
        raise InputError(f"--ignore-size is for --measure {DISPLACEMENT}.")


def _switch(name: str, about: str) -> Setting:
    return Setting(name, bool, False, count=0, help=about)


def _array(name: str, about: str) -> Input:
    return Input(name, kinds.ARRAY, of="surface", metavar="ARRAY_OR_FILE", help=about)


COMPARE = Job(
    "compare",
    "Test where groups differ, or a number matters, at each vertex or in each region.",
    _compute,
    inputs=(
        argument(
            "surface",
            kinds.ANATOMY,
            "SURFACE",
            "The common mesh. Not needed for regions, shapes, or files named after their mesh.",
            required=False,
        ),
        Input(
            "table",
            kinds.STUDY,
            required=True,
            help="A row for each subject, as .csv or .tsv; or a cohort's folder.",
        ),
        Input("covariates", kinds.STUDY, help="A table of further columns for those subjects."),
        _array("mask", "Where it is zero, nothing is smoothed or tested. Or a FreeSurfer .label."),
        _array("regions", "Labels that name the clusters. Default: the surface's, or the atlas's."),
    ),
    outputs=(main_output(COMPARISON_FOLDER, "folder", "The folder for the results."),),
    settings=(
        Setting(
            "data",
            metavar="COLUMN",
            required=True,
            help="The column that names each subject's file; or a path with {columns} in it; or a "
            "file in each folder of a cohort; or a pattern, such as lh_*, for columns of numbers.",
        ),
        Setting(
            "model",
            metavar="TEXT",
            required=True,
            help='Columns joined by + or *, such as "group * age + sex". With the column of the '
            "subjects among them, the data are paired.",
        ),
        Setting(
            "test",
            metavar="TERM",
            required=True,
            help="One term of the model, such as group, group:age or group[patient].",
        ),
        Setting(
            "measure",
            metavar="NAME",
            help=f"The array or the column of each file; or {DISPLACEMENT}, for a surface's shape.",
        ),
        Setting(
            "baseline",
            metavar="LEVEL",
            repeatable=True,
            help="The level that the others are compared with. Default: the first in sorted order.",
        ),
        Setting("where", metavar="COLUMN=VALUE", repeatable=True, help="Take only such rows."),
        setting(FWHM),
        setting(PERMUTATIONS),
        setting(SEED),
        setting(ALPHA),
        setting(CLUSTER_P),
        setting(ATLAS, metavar="NAME"),
        _switch("ignore_size", "Scale all shapes to one size, so that only their form differs."),
        _switch("include_failed", "Also take subjects whose verdict was fail."),
        _switch("drop_incomplete", "Leave out subjects that lack a cell or a file, and list them."),
        setting(FORMAT, for_files=True),
    ),
    rule=_require_words,
)
