"""A plot of each subject's value against the term that was tested."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from ..analysis.statistics.design import Design
from ..analysis.statistics.variables import Variable
from ..base.linalg import Array
from .html import element

WIDTH = 330
HEIGHT = 220
_LEFT = 56
_RIGHT = WIDTH - 12
_TOP = 10
_BOTTOM = HEIGHT - 42
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which the colour-blind can tell apart."""
_GOLDEN = 0.618034
"""Its multiples spread the dots of a group sideways, evenly and alike in every run."""


def subject_plot(design: Design, values: Array, title: str, measure: str) -> Element:
    """Dots with each group's mean, or with a line against a number; coloured by group."""
    variables = sorted(
        (design.variables[name] for name in design.term), key=lambda v: bool(v.levels)
    )
    along = variables[0]
    hue = variables[-1] if variables[-1].levels else None
    series = hue.values if hue else np.zeros(len(values), int)
    count = len(hue.levels) if hue else 1
    low, high = _padded(values)
    ys = np.interp(values, (low, high), (_BOTTOM, _TOP))
    xs, ticks = _positions(
        along, series if hue is not along else 0 * series, count if hue is not along else 1
    )
    parts = [
        element("path", d=f"M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}", fill="none", stroke="#8a93a0")
    ]
    for value in _round_values(low, high):
        y = np.interp(value, (low, high), (_BOTTOM, _TOP))
        parts.append(_line(_LEFT, y, _RIGHT, y, "#e8ebef", 1))
        parts.append(_text(f"{value:.6g}", _LEFT - 5, y + 4, "end"))
    parts += [_text(text, x, _BOTTOM + 16, "middle") for text, x in ticks]
    parts.append(_text(along.name, (_LEFT + _RIGHT) / 2, HEIGHT - 6, "middle"))
    spread = (np.arange(len(values)) * _GOLDEN % 1 - 0.5) * (20 if along.levels else 0)
    for k, name in enumerate(design.rows):
        label = element("title", f"{name}: {values[k]:.4g}")
        place = {"cx": f"{xs[k] + spread[k]:.1f}", "cy": f"{ys[k]:.1f}"}
        parts.append(
            element("circle", label, r=3, fill=_colour(series[k]), fill_opacity=0.6, **place)
        )
    for own in range(count):
        parts += _fits(xs[series == own], ys[series == own], bool(along.levels), _colour(own))
    box = {"width": WIDTH, "height": HEIGHT, "viewBox": f"0 0 {WIDTH} {HEIGHT}"}
    chart = element("svg", *parts, role="img", aria_label=title, **box)
    names = hue.levels if hue and hue is not along else ()
    legend = [
        element("span", f" ● {name}", style=f"color: {_colour(k)}") for k, name in enumerate(names)
    ]
    return element(
        "figure",
        chart,
        element("figcaption", title, element("br"), element("small", measure, *legend)),
    )


def _positions(along: Variable, series: Array, count: int) -> tuple[Array, list[tuple[str, float]]]:
    """Each subject's x, and the labels of the axis."""
    if along.levels:
        step = (_RIGHT - _LEFT) / len(along.levels)
        letters = max(int(step / 7), 3)
        ticks = [(name[:letters], _LEFT + step * (k + 0.5)) for k, name in enumerate(along.levels)]
        return _LEFT + step * (along.values + 0.1 + 0.8 * (series + 0.5) / count), ticks
    ends = _padded(along.values)
    marks = _round_values(*ends)
    places = np.interp(marks, ends, (_LEFT, _RIGHT)).tolist()
    ticks = [(f"{value:.4g}", x) for value, x in zip(marks, places, strict=True)]
    return np.interp(along.values, ends, (_LEFT, _RIGHT)), ticks


def _fits(xs: Array, ys: Array, are_groups: bool, colour: str) -> list[Element]:
    if are_groups or not np.ptp(xs):
        means = ((x, ys[xs == x].mean()) for x in np.unique(xs))
        return [_line(x - 16, y, x + 16, y, colour, 2.5) for x, y in means]
    line = np.polynomial.Polynomial.fit(xs, ys, 1)
    return [_line(xs.min(), line(xs.min()), xs.max(), line(xs.max()), colour, 2)]


def _padded(values: Array) -> tuple[float, float]:
    margin = 0.08 * float(np.ptp(values)) or 0.5
    return float(values.min()) - margin, float(values.max()) + margin


def _round_values(low: float, high: float) -> Array:
    """Two to six multiples of 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10((high - low) / 6))
    step = next(each * power for each in (1, 2, 5, 10) if (high - low) / (each * power) <= 6)
    return np.asarray(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0)


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, width: float) -> Element:
    return element(
        "path", d=f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}", stroke=colour, stroke_width=width
    )


def _text(text: str, x: float, y: float, anchor: str) -> Element:
    return element("text", text, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor)
