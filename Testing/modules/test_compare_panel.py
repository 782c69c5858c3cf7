"""Comparing groups in Conformal Flattening, from the console and from the panel."""

import numpy as np
import pytest
import scenes
import shapes
import slicer

import conformalbrain as cb
from conformalbrain.scene.builder import evidence_of, linked

SURFACE = shapes.potato(2)
TABLE = {"group": ["control", "patient"] * 5, "age": [21, 34, 47, 52, 38, 61, 29, 44, 56, 25]}
VALUES = np.random.default_rng(0).normal(size=(10, 162))
VALUES[1::2, SURFACE.points[:, 2] > 8] += 8


@pytest.fixture
def table(tmp_path):
    lines = ["subject,group,age,depth,volume"]
    for k, values in enumerate(VALUES):
        np.savetxt(tmp_path / f"{k}.txt", values)
        lines.append(f"s{k},{TABLE['group'][k]},{TABLE['age'][k]},{k}.txt,{values.sum()}")
    (tmp_path / "study.csv").write_text("\n".join(lines))
    return tmp_path / "study.csv"


def test_the_panel_compares_shows_the_clusters_and_saves_the_report(app, flattening, scene, table):
    ui = flattening.ui
    assert not ui.compareButton.enabled
    app.save_as = table
    flattening.click(ui.compareFileButton)
    assert ui.compareStatus.text == "10 rows. Columns: subject, group, age, depth, volume"
    assert ui.compareAdvice.visible and "Type a model" in ui.compareAdvice.text
    flattening.type(ui.compareModelEdit, "group +")
    assert "cannot be read" in ui.compareAdvice.text and not ui.compareButton.enabled
    flattening.type(ui.compareModelEdit, "group + age", enter=False)
    assert not ui.compareAdvice.visible
    assert (ui.compareDataBox.currentText, ui.compareTestBox.currentText) == ("depth", "group")
    ui.compareSurfaceSelector.setCurrentNode(scenes.add_model(scene, SURFACE))
    flattening.click(ui.compareButton)
    result = flattening.finish()
    assert "depth is higher in group patient than in control" in flattening.message()
    expected = cb.compare_groups(SURFACE, VALUES, TABLE, "group + age", "group")
    shown = slicer.util.arrayFromModelPointData(
        result, result.GetDisplayNode().GetActiveScalarName()
    )
    np.testing.assert_allclose(shown, expected.t * (expected.cluster > 0))
    assert linked(result, "findings").GetNumberOfRows() == len(expected.rows) > 0
    first = "p of the peak\n1\n{area_mm2:,.0f}\n{peak_t:.1f}\n{p_cluster:.2g}\n{p_fwe:.2g}"
    assert first.format(**expected.rows[0]) in ui.compareFindingsView.toPlainText()
    flattening.logic.writeReport(result, table.with_name("report.html"))
    assert table.with_name("report.html").read_text().count("<circle") == 10 * len(expected.rows)


def test_regions_give_a_table_and_a_refusal_adds_nothing(flattening, scene, table):
    logic = flattening.logic
    count = scene.GetNumberOfNodes()
    with pytest.raises(cb.InputError, match="Give the surface"):
        logic.compare(None, table, "depth", "group", "group")
    assert scene.GetNumberOfNodes() == count
    result = logic.compare(None, table, "volume", "group", "group", baseline="patient")
    assert linked(result, "findings") is result and result.GetCellText(0, 0) == "volume"
    assert "lower in group control than in patient" in evidence_of(result)["summary"]
    flattening.panel.settings.choose("result", result)
    assert "Corrected p\nvolume\n-" in flattening.ui.compareFindingsView.toPlainText()
