"""Testing one term of a linear model at each vertex of a common mesh, or in each region."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc, fdtri

from ...base.checks import Check, cautions
from ...base.errors import InputError, SizeError, SurfaceError, counted, listed, require
from ...base.linalg import Array
from ...base.progress import Progress, portion, silent
from ...geometry.surface.faults import invalid_coordinates, no_faces
from ...geometry.surface.mesh import Surface
from ..atlas.fsaverage import STRUCTURES
from ..smoothing.diffusion import smooth_values
from .clusters import Neighbours
from .design import Design, make_design
from .findings import cluster_line, cluster_row, lost_regions, region_row
from .fitting import Fit, adjusted, fit, varies
from .options import ALPHA, CLUSTER_P, FWHM, PERMUTATIONS, SEED
from .outliers import far_values, table_checks
from .permutation import Chance, corrected, partial_r2, shuffled
from .random_field import estimate_field
from .results import Comparison, design_checks, value_checks
from .wording import direction


def compare_groups(
    surface: Surface,
    values: Array,
    table: Mapping[str, Any],
    model: str,
    test: str,
    *,
    baseline: str | Sequence[str] = (),
    mask: Array | None = None,
    fwhm: float = FWHM.default,
    labels: str = "",
    measure: str = "the value",
    permutations: int = PERMUTATIONS.default,
    seed: int = SEED.default,
    alpha: float = ALPHA.default,
    cluster_p: float = CLUSTER_P.default,
    progress: Progress = silent,
) -> Comparison:
    """Fit a linear model at each vertex, test one term, and correct for the number of tests.

    Args:
        surface: The common mesh, at anatomical positions in RAS mm.
        values: Shape (subjects, vertices). A vertex is tested if all have a finite value there.
        table: A cell for each subject by the column's title, as a mapping or a pandas frame.
        model: Columns joined by + or *, such as "group * age + sex". With the subject's own
            column among them, or (1|column), the data are paired.
        test: One term of the model, such as "group", "group:age" or "group[patient]".
        baseline: Levels to compare the others with, as "level" or "column=level". Default: the
            first of each group in sorted order.
        mask: Shape (vertices,). Where it is zero, nothing is smoothed or tested.
        fwhm: The width in mm by which each subject's values are smoothed first.
        labels: The surface's array of regions, which name the clusters.
        measure: What the values are, for the summary.
        permutations: How many orders of the subjects are tried, with the observed one.
        seed: Of the shuffling.
        alpha: The corrected p up to which a cluster is listed.
        cluster_p: The uncorrected p below which vertices form clusters.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The effect, t and corrected p at each vertex, and the significant clusters.

    Raises:
        InputError: A cell is missing, a subject is there twice, terms are collinear, there are too
            few subjects, or the values do not fit the surface.
        SurfaceError: The surface has no triangles, or coordinates that are not finite.

    References:
        Freedman and Lane 1983; Worsley et al. 1999; Benjamini and Hochberg 1995.
    """
    require(surface, "surface", Surface)
    if fault := invalid_coordinates(surface) if len(surface.faces) else no_faces(surface):
        raise SurfaceError([fault])
    if labels and np.ndim(surface.point_data.get(labels, 0)) != 1:
        raise InputError(f"The surface has no array {labels!r} with one label for each vertex.")
    settings = _settings(model, test, measure, permutations, seed, alpha)
    settings |= {"fwhm": FWHM.check(fwhm), "cluster_p": CLUSTER_P.check(cluster_p)}
    design = make_design(table, model, test, baseline)
    progress(0.0, "Fitting the model")
    data = _usable(design, values, _inside(mask, len(surface.points)))
    if fwhm:
        data = _smoothed(data, surface, fwhm, portion(progress, 0.0, 0.4))
    fitted = fit(design, data.values)
    field = estimate_field(surface, data.is_tested, fitted.residuals, design.tested, design.degrees)
    neighbours = Neighbours(surface, data.is_tested)
    forming = float(fdtri(design.tested, design.degrees, 1 - cluster_p))
    chance = shuffled(
        design,
        fitted.reduced,
        permutations,
        seed,
        portion(progress, 0.4 if fwhm else 0.1, 1.0),
        neighbours,
        float(partial_r2(design, forming)),
    )
    result = _comparison(design, data, fitted, chance, settings)
    p_rft = data.spread(field.p(fitted.f), 1.0)
    measured: dict[str, Any] = {
        "threshold_rft": _as_statistic(design, field.threshold(alpha)),
        "threshold_cluster_forming": _as_statistic(design, forming),
        "significant_rft": int((p_rft <= alpha).sum()),
        "residual_fwhm_mm": field.fwhm,
        "resels": field.resels,
    }
    for side, structure in STRUCTURES.items():
        if structure in surface.metadata.values():
            measured["hemisphere"] = side
    result = replace(result, surface=surface, p_rft=p_rft, measured={**result.measured, **measured})
    result = _with_lost(result, lost_regions(surface, labels, data.is_lost))
    progress(1.0, "Done")
    return _with_clusters(result, data, neighbours, forming, chance, labels)


def compare_regions(
    values: Mapping[str, Any],
    table: Mapping[str, Any],
    model: str,
    test: str,
    *,
    baseline: str | Sequence[str] = (),
    measure: str = "the value",
    permutations: int = PERMUTATIONS.default,
    seed: int = SEED.default,
    alpha: float = ALPHA.default,
    progress: Progress = silent,
) -> Comparison:
    """As `compare_groups`, for one number in each region.

    Args:
        values: A number for each subject by the region's name, as a mapping or a pandas frame.
        table: A cell for each subject by the column's title.
        model: Columns joined by + or *.
        test: One term of the model.
        baseline: Levels to compare the others with.
        measure: What the values are, for the summary.
        permutations: How many orders of the subjects are tried, with the observed one.
        seed: Of the shuffling.
        alpha: The corrected p up to which a region counts as found.
        progress: Called with the fraction done and the step. Raise `CancelledError` to stop.

    Returns:
        The effect, t and corrected p of each region, as arrays and as `rows`.

    Raises:
        InputError: As for `compare_groups`.
    """
    settings = _settings(model, test, measure, permutations, seed, alpha)
    design = make_design(table, model, test, baseline)
    try:
        names = list(values)
        columns = np.array([values[name] for name in names], float).T
    except (TypeError, ValueError, IndexError) as error:
        raise InputError("Give each region's name a list of one number a subject.") from error
    data = _usable(design, columns, np.ones(len(names), bool), list(map(str, names)))
    fitted = fit(design, data.values)
    chance = shuffled(design, fitted.reduced, permutations, seed, progress)
    result = _comparison(design, data, fitted, chance, settings)
    result = _with_lost(result, [str(names[k]) for k in np.flatnonzero(data.is_lost)])
    found = [k for k in np.argsort(-result.f) if result.p_fwe[k] <= alpha]
    signs = [result.statistic[k] for k in found]
    summary = _summary(result, signs, "region", [str(names[k]) for k in found])
    progress(1.0, "Done")
    return replace(
        result,
        rows=tuple(region_row(result, k, str(name)) for k, name in enumerate(names)),
        plotted={str(names[k]): adjusted(design, columns[:, k]) for k in found},
        measured={"summary": summary, **result.measured},
    )


@dataclass(frozen=True, eq=False)
class _Data:
    values: Array
    """A row for each subject, and a column for each place that is tested."""
    is_tested: Array
    is_lost: Array
    """For all places, whether some subjects have a value there and others have none."""
    checks: tuple[Check, ...]

    def spread(self, own: Array, otherwise: float) -> Array:
        """From the tested places, along the first axis, to all."""
        whole = np.full((len(self.is_tested), *own.shape[1:]), otherwise)
        whole[self.is_tested] = own
        return whole


def _settings(
    model: str, test: str, measure: str, permutations: int, seed: int, alpha: float
) -> dict[str, Any]:
    return {
        "model": model,
        "test": test,
        "measure": measure,
        "permutations": PERMUTATIONS.check(permutations),
        "seed": SEED.check(seed),
        "alpha": ALPHA.check(alpha),
    }


def _inside(mask: Array | None, count: int) -> Array:
    if mask is None:
        return np.ones(count, bool)
    if np.size(mask) != count:
        raise SizeError(f"The mask has {np.size(mask):,} values, for {count:,} vertices.")
    return np.asarray(np.nan_to_num(np.ravel(mask)) != 0)


def _usable(design: Design, given: Array, is_inside: Array, names: Sequence[str] = ()) -> _Data:
    """Places without variance are dropped before smoothing, so that a wall of zeros stays out."""
    shape = (len(design.rows), len(is_inside))
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise SizeError(f"The values must be numbers, in an array of shape {shape}.") from error
    if values.shape != shape:
        raise SizeError(
            f"The values have the shape {values.shape}. They need a row for each of the table's "
            f"{shape[0]:,} subjects, and {shape[1]:,} columns."
        )
    is_known = np.isfinite(values)
    if not (has_any := is_known[:, is_inside].any(axis=1)).all() and is_inside.any():
        raise InputError(f"{design.rows[int(has_any.argmin())]} has no value to compare.")
    is_tested = is_inside & is_known.all(axis=0)
    is_lost = is_inside & ~is_tested & is_known.any(axis=0)
    is_tested[is_tested] = varies(design, values.compress(is_tested, axis=1))
    if not is_tested.any():
        raise InputError(
            "There is nothing to test: everywhere the mask is zero, some subject has no value, or "
            "the values do not vary beyond what the model explains."
        )
    values = values.compress(is_tested, axis=1)
    far = far_values(design, values, np.flatnonzero(is_tested), names)
    checks = (far, *value_checks(design, values, ~is_known[:, is_lost]))
    return _Data(values, is_tested, is_lost, checks)


def _with_lost(result: Comparison, regions: Sequence[str]) -> Comparison:
    """Finding nothing in a region must not be taken for having looked there."""
    note = f"Not tested, as some subjects have no value there: {listed(regions)}."
    return replace(result, notes=(*result.notes, note)) if regions else result


def _smoothed(data: _Data, surface: Surface, fwhm: float, progress: Progress) -> _Data:
    smooth = smooth_values(
        surface, data.spread(data.values.T, np.nan), fwhm=fwhm, progress=progress
    )
    checks = (*data.checks, *cautions("smoothing", "Doubts about the smoothing", smooth.warnings))
    values = np.ascontiguousarray(smooth.values[data.is_tested].T)
    return replace(data, values=values, checks=checks)


def _as_statistic(design: Design, f: float) -> float:
    return math.sqrt(f) if design.tested == 1 else f


def _comparison(
    design: Design, data: _Data, fitted: Fit, chance: Chance, settings: dict[str, Any]
) -> Comparison:
    """All that vertices and regions have in common."""
    from scipy.stats import false_discovery_control  # it takes half a second to import

    alpha = settings["alpha"]
    p = fdtrc(design.tested, design.degrees, fitted.f)
    p_fwe = corrected(partial_r2(design, fitted.f), chance.peaks)
    p_fdr = np.atleast_1d(false_discovery_control(p))
    rank = math.floor(alpha * settings["permutations"] + 1e-9)
    critical = float(np.sort(chance.peaks)[-rank]) if rank else 1.0
    odds = critical / (1 - critical) if critical < 1 else math.inf
    contrasts = 0 if design.tested == 1 else slice(None)
    measured = {
        "direction": direction(design, settings["measure"]),
        "statistic": "t" if design.tested == 1 else "F",
        "contrasts": [str(each) for each in design.regressors[-design.tested :]],
        "rows_compared": len(design.rows),
        "degrees_of_freedom": design.degrees,
        "places_tested": len(p),
        "largest_statistic": _as_statistic(design, float(fitted.f.max())),
        "threshold_permutation": _as_statistic(design, odds * design.degrees / design.tested),
        "smallest_p_fwe": float(p_fwe.min()),
        "significant_fwe": int((p_fwe <= alpha).sum()),
        "significant_fdr": int((p_fdr <= alpha).sum()),
        **settings,
    }
    return Comparison(
        surface=None,
        effect=data.spread(fitted.effect[contrasts].T, np.nan),
        t=data.spread(fitted.t[contrasts].T, np.nan),
        f=data.spread(fitted.f, np.nan),
        p=data.spread(p, 1.0),
        p_fwe=data.spread(p_fwe, 1.0),
        p_fdr=data.spread(p_fdr, 1.0),
        p_rft=None,
        p_cluster=None,
        cluster=None,
        rows=(),
        plotted={},
        design=design,
        settings=settings,
        checks=(
            *table_checks(design),
            *design_checks(design, settings["permutations"], alpha),
            *data.checks,
        ),
        notes=design.notes,
        measured=measured,
    )


def _with_clusters(
    result: Comparison,
    data: _Data,
    neighbours: Neighbours,
    forming: float,
    chance: Chance,
    labels: str,
) -> Comparison:
    """A cluster is listed if its area or its peak is significant."""
    alpha = result.settings["alpha"]
    tested = np.flatnonzero(data.is_tested)
    above = np.flatnonzero(result.f[tested] > forming)
    member, areas = neighbours.clusters(result.statistic[tested[above]] < 0, above)
    p_areas = corrected(areas, chance.areas)
    p_cluster = np.ones(len(result.f))
    p_cluster[tested[above]] = p_areas[member]
    result = replace(result, p_cluster=p_cluster)
    is_found = np.minimum(p_cluster, result.p_fwe)[tested[above]] <= alpha
    numbers = np.zeros(len(result.f), np.int32)
    rows = []
    plotted = {}
    for number, each in enumerate(sorted(set(member[is_found]), key=lambda k: -areas[k]), 1):
        own = above[member == each]
        weights = neighbours.areas[own]
        numbers[tested[own]] = number
        rows.append(row := cluster_row(result, number, tested[own], weights, labels))
        means = data.values[:, own] @ weights / weights.sum()
        plotted[f"Cluster {number} {row['region']}".strip()] = adjusted(result.design, means)
    signs = [result.statistic[row["peak_vertex"]] for row in rows]
    measured = {
        "summary": _summary(result, signs, "cluster", [row["region"] for row in rows]),
        **result.measured,
        "smallest_p_cluster": float(p_cluster.min()),
        "significant_clusters": len(rows),
        "clusters": [{**row, "description": cluster_line(row)} for row in rows],
    }
    return replace(result, cluster=numbers, rows=tuple(rows), plotted=plotted, measured=measured)


def _summary(result: Comparison, signs: Sequence[float], unit: str, names: Sequence[str]) -> str:
    """The findings of each sign, with the names of the first."""
    side = result.measured.get("hemisphere")
    within = f" of the {side} hemisphere" if side else ""
    parts = []
    for sign in dict.fromkeys(np.sign(signs).tolist()):
        own = [name for name, each in zip(names, signs, strict=True) if each * sign > 0]
        named = list(dict.fromkeys(filter(None, own)))
        where = f"{within} ({listed(named, 3)})" if named else within
        found = direction(result.design, result.settings["measure"], sign)
        parts.append(f"in {counted(len(own), unit)}{where}, {found}")
    if result.measured["significant_fwe"] and not parts:
        return "single vertices are significant, but below the threshold that forms clusters"
    term = ":".join(result.design.term)
    tail = f" in the {side} hemisphere" if side else ""
    return "; ".join(parts) or f"no effect of {term} is significant by permutation{tail}"
