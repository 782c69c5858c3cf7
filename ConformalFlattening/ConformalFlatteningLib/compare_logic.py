"""Comparing groups of subjects."""

from __future__ import annotations

from typing import Any

from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic


class CompareLogic(Logic):
    """A part of `ConformalFlatteningLogic`."""

    def compare(
        self,
        surface: Any,
        table: Any,
        data: str,
        model: str,
        test: str,
        *,
        progress: Progress | None = None,
        **options: Any,
    ) -> Any:
        """Test one term of a linear model at each vertex, or in each region.

        Args:
            surface: The model of the common mesh. None for regions, for shapes, and for files that
                are named after a standard mesh.
            table: The path of a table with a row for each subject, or of a cohort's folder.
            data: The column that names each subject's file, or a file in each folder of a cohort.
            model: Columns joined by + or *, such as "group + age".
            test: One of its terms.
            progress: Called with the fraction done and the current step.
            **options: Those of the command `compare`, such as `fwhm`, `baseline` and `measure`.
                `mask` and `regions` name arrays of the surface.

        Returns:
            A model with the arrays t, effect, p_fwe, p_cluster, p_rft, p_fdr and cluster; or the
            table of regions. `writeReport` writes its report.

        Raises:
            InputError: If a cell or a file is missing, or these subjects cannot answer the model.
        """
        given = {"surface": surface, "table": table, "data": data, "model": model, "test": test}
        return self.run("compare", **given, **options, progress=progress)
