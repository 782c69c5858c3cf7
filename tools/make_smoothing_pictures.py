"""Remake the pictures of docs/smoothing.md in Resources/Screenshots, from the bundled template."""

from __future__ import annotations

import sys
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUT = ROOT / "Resources" / "Screenshots"
sys.path[:0] = [str(ROOT), str(ROOT / "Testing")]

from conformalbrain.analysis.smoothing.diffusion import smooth_values  # noqa: E402
from conformalbrain.anatomy.genus.extract import CURVATURE  # noqa: E402
from conformalbrain.io.template import read_template  # noqa: E402
from conformalbrain.jobs.segment import segment_cortex  # noqa: E402
from conformalbrain.maps.sphere.mapping import SurfaceMap, flatten_surface  # noqa: E402
from conformalbrain.report.pictures import surface_sheet, write_png  # noqa: E402
from conformalbrain.scene.builder import Builder  # noqa: E402
from conformalbrain.scene.results import CURVATURE_TITLE, add_map  # noqa: E402
from conformalbrain.scene.runtime import Runtime  # noqa: E402


def curvature_before_and_after(sphere: SurfaceMap) -> None:
    """Figure 2 of Chung and Taylor, who take 20 and 100 steps of 0.2."""
    panels = [("t = 0", sphere.surface, sphere.source.point_data[CURVATURE])]
    for time in (4, 20):
        result = smooth_values(sphere.source, CURVATURE, time=time)
        title = f"t = {time} (FWHM {result.evidence()['fwhm_mm']:.1f} mm)"
        panels.append((title, sphere.surface, result.values))
    write_png(OUT / "smoothing.png", surface_sheet(panels, CURVATURE_TITLE, ["from the left"], 340))


def panel(sphere: SurfaceMap) -> None:
    """The real .ui file under the tests' stand-in, after smoothing the curvature of a map."""
    runtime = Runtime()
    app = import_module("standin").Application(runtime.scene)
    app.discover(ROOT / "ConformalFlattening")
    with Builder(runtime.scene, "MNI152") as builder:
        volume = builder.volume("MNI152 T1", read_template())
        mapped = add_map(builder, "lh.white", builder.model("lh.white", sphere.source), sphere, {})
    user = import_module("standin.user").User(app, "ConformalFlattening")
    ui = user.ui
    ui.mapButton.collapsed = True
    ui.samplingButton.collapsed = ui.smoothingButton.collapsed = False
    ui.volumeSelector.setCurrentNode(volume)
    ui.sampleModelSelector.setCurrentNode(mapped)
    ui.smoothModelSelector.setCurrentNode(mapped)
    user.click(ui.smoothButton)
    user.finish()
    user.screenshot(OUT / "smoothing-panel.png")
    app.close()
    runtime.close()


def main() -> None:
    sphere = flatten_surface(segment_cortex(read_template()).surfaces["lh.white"])
    curvature_before_and_after(sphere)
    panel(sphere)


if __name__ == "__main__":
    main()
