"""The folder that `compare` writes."""

from __future__ import annotations

from pathlib import Path

from ..analysis.statistics.findings import cluster_titles
from ..analysis.statistics.results import Comparison
from ..base.errors import InputError
from ..base.linalg import Array
from ..base.options import Option
from ..geometry.surface.mesh import Surface
from ..io import kinds, metadata
from ..io.study import COHORT_TABLE
from ..io.surfaces import write_surface
from ..io.tables import write_table
from ..io.values import write_values
from .declaration import Arguments

REPORT_FILE = "report.html"
CLUSTERS_FILE = "clusters.csv"
REGIONS_FILE = "region_tests.csv"
FORMAT = Option(
    "format",
    "gii",
    "Of the maps. nilearn reads gii and mgz. vtp and vtk hold them all with the surface, in one "
    "file that Slicer opens.",
    choices=("gii", "mgz", "mgh", "txt", "vtp", "vtk"),
)
_MAPS = ("t", "effect", "F", "p", "p_fwe", "p_cluster", "p_rft", "p_fdr", "cluster")
_ENDINGS = {
    "gii": (".func.gii", ".surf.gii"),
    "mgz": (".mgz", ".white"),
    "mgh": (".mgh", ".surf"),
    "txt": (".txt", ".vtp"),
}
"""Of the maps and of their surface."""
_INTENTS = {"t": 3, "F": 4, "effect": 1001, "cluster": 0}
_P_VALUE = 22
"""As nifti1.h numbers them."""


def maps_of(result: Comparison) -> dict[str, dict[str, Array]]:
    """For each map its arrays by name: one, or one for each contrast."""
    contrasts = result.measured["contrasts"]
    maps = {}
    for name in _MAPS:
        values = getattr(result, name.lower())
        if values.ndim > 1:
            maps[name] = {f"{name} {each}": values[:, k] for k, each in enumerate(contrasts)}
        elif name != "F" or len(contrasts) > 1:
            maps[name] = {name: values}
    return maps


def surface_with_maps(result: Comparison) -> Surface:
    """The common mesh, with its own arrays and all maps."""
    assert result.surface is not None
    arrays = {name: values for own in maps_of(result).values() for name, values in own.items()}
    return result.surface.with_point_data({**result.surface.point_data, **arrays})


def _possible_files(folder: Path, arguments: Arguments) -> list[Path]:
    if (folder / COHORT_TABLE).exists():
        raise InputError(f"{folder} holds a cohort, whose report would be lost. Choose another -o.")
    form = arguments.get("format", FORMAT.default)
    names = [f"statistics.{form}"]
    if form in _ENDINGS:
        names = [name + _ENDINGS[form][0] for name in _MAPS]
    return [folder / name for name in (*names, REPORT_FILE, CLUSTERS_FILE, REGIONS_FILE)]


def _write(folder: Path, made: tuple[Comparison, str], writing: kinds.Writing) -> None:
    result, page = made
    written = []

    def staged(name: str) -> Path:
        written.append(folder / name)
        return writing.staged(folder / name)

    form = writing.arguments.get("format", FORMAT.default)
    staged(REPORT_FILE).write_text(page, encoding="ascii")
    if result.surface is None:
        write_table(staged(REGIONS_FILE), result.rows, list(result.rows[0]))
    else:
        write_table(staged(CLUSTERS_FILE), result.rows, cluster_titles(result))
    if result.surface is not None and form in _ENDINGS:
        for name, arrays in maps_of(result).items():
            file = staged(name + _ENDINGS[form][0])
            write_values(file, arrays, metadata=_tags(result, name, list(arrays)))
        # The maps need a surface to be shown on, which the user may not have.
        own = folder / f"surface{_ENDINGS[form][1]}"
        given = Path(writing.arguments.get("surface", ""))
        if not (own.exists() and own.samefile(given)):
            bare = Surface(
                result.surface.points, result.surface.faces, metadata=result.surface.metadata
            )
            write_surface(staged(own.name), bare)
    elif result.surface is not None:
        write_surface(
            staged(f"statistics.{form}"), surface_with_maps(result), evidence=writing.evidence
        )
    for file in _possible_files(folder, writing.arguments):
        if file not in written and file.exists():
            writing.warn(f"{file} is from an earlier run, and does not belong to this one.")


def _tags(result: Comparison, name: str, arrays: list[str]) -> dict[str, str]:
    """With which other programs can turn a statistic into p."""
    assert result.surface is not None
    design = result.design
    degrees = {"t": [design.degrees], "F": [design.tested, design.degrees]}.get(name, [])
    tags = dict(metadata.of_arrays(result.surface.metadata, []))
    for array in arrays:
        tags[f"{metadata.INTENT}/{array}"] = str(_INTENTS.get(name, _P_VALUE))
        tags |= {f"intent_p{k}/{array}": str(each) for k, each in enumerate(degrees, 1)}
    return tags


COMPARISON_FOLDER = kinds.Kind("comparison", write=_write, files=_possible_files)
"""A `Comparison`, and the text of its report."""
