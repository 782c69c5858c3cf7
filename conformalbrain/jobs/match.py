"""`match`: one surface laid on another so that their curves correspond."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..base.linalg import Array
from ..base.options import MIRROR, PAIRING, PATH
from ..geometry.surface.mesh import Surface, VertexData
from ..io import kinds
from ..io.units import UNIT
from ..maps.disk.matching import match_surfaces
from .computing import even_if_failed
from .declaration import Arguments, Input, Job, Outcome, Output, argument, main_output, setting
from .shared import REPORT_OUT, value_files


def _compute(
    a: Surface,
    b: Surface,
    data_a: VertexData | None = None,
    data_b: VertexData | None = None,
    **options: Any,
) -> Outcome:
    a = kinds.with_values(a, data_a)
    b = kinds.with_values(b, data_b)
    result = even_if_failed(match_surfaces, a, b, **options)
    if result.verdict == "fail":
        return Outcome(result, {"on_a": None, "on_b": None})
    on_a = partial(_carried, b, data_b, result.carry_to_a)
    on_b = partial(_carried, a, data_a, result.carry_to_b)
    return Outcome(result, {"on_a": on_a, "on_b": on_b})


def _carried(
    surface: Surface, data: VertexData | None, carry: Callable[[Array], Array]
) -> VertexData | None:
    data = data or VertexData(surface.point_data, surface.label_tables)
    arrays = {name: carry(values) for name, values in data.arrays.items()}
    return VertexData(arrays, data.tables) if arrays else None


def _first_rows(side: str, inputs: Arguments) -> VertexData | None:
    return _carried(inputs[side], inputs.get(f"data_{side}"), lambda values: values[:3])


def _curves(side: str) -> Input:
    about = f"The curves of {side.upper()}; the first pair is the rim. {kinds.PREFIX_HELP}"
    return Input(f"curves_{side}", kinds.CURVES, count="+", repeatable=True, help=about)


def _values_on(side: str, other: str) -> Output:
    return Output(
        f"values_on_{side}",
        kinds.VALUES,
        f"on_{side}",
        lacking=f"{other.upper()} has no values. Give --data-{other}.",
        trial=partial(_first_rows, other),
        help=f"Write the values of --data-{other}, or else the arrays of {other.upper()}, for the "
        f"vertices of {side.upper()} as given: .annot, .gii, .mgz, .txt or a curv file.",
    )


MATCH = Job(
    "match",
    "Lay one surface on another so that their curves correspond.",
    _compute,
    inputs=(
        argument("a", kinds.SURFACE, "A", "The surface whose mesh is moved."),
        argument("b", kinds.SURFACE, "B", "The surface on which it is laid."),
        _curves("a"),
        _curves("b"),
        value_files("data_a", "a", "for A"),
        value_files("data_b", "b", "for B"),
    ),
    outputs=(
        main_output(kinds.SURFACE, "surface", "A's mesh, laid on B."),
        Output("source_out", kinds.SURFACE, "source", help="Also write it at A's own positions."),
        Output("disk_out", kinds.MAP, "disk", marked=True, help="Also write it in B's disk."),
        _values_on("a", "b"),
        _values_on("b", "a"),
        REPORT_OUT,
    ),
    settings=(
        setting(PAIRING),
        setting(PATH),
        setting(MIRROR),
        setting(
            UNIT,
            name="unit_b",
            default=None,
            for_files=True,
            help="The unit of B, if it is not that of A.",
        ),
    ),
)
