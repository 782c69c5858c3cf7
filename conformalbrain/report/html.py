"""Self-contained HTML pages. They are built as element trees, so that all text stays text."""

from __future__ import annotations

import base64
import platform
import tempfile
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np

from .. import __version__
from ..base.linalg import Array
from ..base.summary import Summary
from .pictures import write_png

Part = Element | str

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2rem; border-bottom: 1px solid #d4d9e0 }
.scroll { overflow-x: auto; margin-bottom: 1.5rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: break-word }
th, td { text-align: left; vertical-align: top; padding: .2rem 1.2rem .2rem 0;
  border-bottom: 1px solid #e8ebef }
img, svg { max-width: 100%; height: auto }
figure { display: inline-block; margin: 0 1rem 1rem 0; vertical-align: top }
svg text { font-size: 12px; fill: #1c2430 }
.good, .doubtful, .bad { padding: .6rem 1rem; border-left: 4px solid }
.good { background: #e9f5ec; border-color: #2b7a3d }
.doubtful { background: #fdf4dc; border-color: #b07800 }
.bad { background: #fcecea; border-color: #b3261e }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def element(tag: str, *parts: Part, **attributes: object) -> Element:
    """An element with children and text. Write `class_` for class and `a_b` for a-b."""
    made = Element(
        tag, {name.rstrip("_").replace("_", "-"): str(value) for name, value in attributes.items()}
    )
    for part in parts:
        if isinstance(part, Element):
            made.append(part)
        elif len(made):
            made[-1].tail = (made[-1].tail or "") + part
        else:
            made.text = (made.text or "") + part
    return made


def table(rows: Iterable[Sequence[Part]], header: Sequence[str] = ()) -> Element:
    """A table, which scrolls sideways if it is too wide."""
    head = [element("tr", *(element("th", title) for title in header))] if header else []
    body = [element("tr", *(element("td", cell) for cell in row)) for row in rows]
    return element("div", element("table", *head, *body), class_="scroll")


def summary(told: Summary) -> list[Element]:
    """The verdict in its colour, the warnings and notes, and the main figures."""
    style = {"pass": "good", "check": "doubtful", "fail": "bad"}[told.verdict]
    remarks = [element("li", line) for line in (*told.warnings, *told.notes)]
    return [
        element("p", told.headline, class_=style),
        *([element("ul", *remarks)] if remarks else []),
        table((figure.label, figure.text) for figure in told.figures),
    ]


def picture(rgb: Array, description: str) -> Element:
    """An embedded picture, from RGB values between 0 and 1."""
    with tempfile.TemporaryDirectory() as folder:
        write_png(file := Path(folder) / "picture.png", rgb)
        data = base64.b64encode(file.read_bytes()).decode()
    return element("img", src=f"data:image/png;base64,{data}", alt=description)


def histogram(values: Array, title: str, bins: int = 40) -> Element:
    """A figure of the finite values. The outer half percent at each end falls in the last bars."""
    finite = values[np.isfinite(values)].astype(float)
    if not finite.size:
        return element("figure", element("figcaption", f"{title}: no values"))
    low, high = np.percentile(finite, [0.5, 99.5])
    if high - low <= 1e-9 * max(abs(low), abs(high), 1.0):
        low -= 0.5
        high += 0.5
    counts, edges = np.histogram(np.clip(finite, low, high), bins, (low, high))
    width = 280
    height = 120
    margin = 24
    bars = [
        element(
            "rect",
            element("title", f"{_number(edges[k])} to {_number(edges[k + 1])}: {count:,}"),
            x=f"{margin + k * width / bins:.1f}",
            y=f"{height * (1 - count / counts.max()):.1f}",
            width=f"{0.9 * width / bins:.1f}",
            height=f"{height * count / counts.max():.1f}",
            fill="#38739e",
        )
        for k, count in enumerate(counts.tolist())
    ]
    ticks = [
        element(
            "text",
            _number(low + share * (high - low)),
            x=margin + share * width,
            y=height + 16,
            text_anchor={0.0: "start", 1.0: "end"}.get(share, "middle"),
        )
        for share in (0, 0.25, 0.5, 0.75, 1)
    ]
    size = (width + 2 * margin, height + 22)
    box = {"width": size[0], "height": size[1], "viewBox": "0 0 {} {}".format(*size)}
    chart = element("svg", *bars, *ticks, role="img", aria_label=title, **box)
    summary = element("small", f"median {_number(np.median(finite))}, of {finite.size:,}")
    return element("figure", chart, element("figcaption", title, element("br"), summary))


def _number(value: float) -> str:
    return f"{value:,.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}"


def versions() -> Element:
    """A table of the software in use."""
    libraries = {"numpy": "numpy", "scipy": "scipy", "VTK": "vtkmodules", "SimpleITK": "SimpleITK"}
    return table(
        [
            ("ConformalBrain", __version__),
            ("Python", f"{platform.python_version()} on {platform.system()}"),
            *((name, import_module(module).__version__) for name, module in libraries.items()),
        ]
    )


def page(title: str, *parts: Part) -> str:
    """A whole page that loads nothing and runs no script."""
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        element("title", title),
        element("style", _STYLE),
    )
    footer = element("p", element("small", "Research software, without clinical validation."))
    body = element("body", element("h1", title), *parts, footer)
    # As ASCII with character references, which also holds file names that are not valid Unicode.
    text = tostring(element("html", head, body, lang="en"), "us-ascii", method="html")
    return f"<!DOCTYPE html>\n{text.decode()}\n"
