import csv
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from conformalbrain.cohort.names import folder_names
from conformalbrain.cohort.overview import Overview
from conformalbrain.cohort.plan import Outcome, Plan, Step, StepResult, Subject
from conformalbrain.io.tables import write_table

MARKUP = "<img src=x onerror=\"document.title='ran'\"><script>document.title='ran'</script>é"


def summary_of(evidence, failed=()):
    names = [*evidence, *failed]
    plans = [
        Plan(Subject(name, None, {"note": name}), Path(folder))
        for name, folder in zip(names, folder_names(names), strict=True)
    ]
    outcomes = [Outcome({"step": StepResult("done", evidence=own)}) for own in evidence.values()]
    outcomes += [Outcome({"step": StepResult("failed", name, trace=name)}) for name in failed]
    return Overview(plans, outcomes, {"step": MARKUP})


@pytest.fixture
def study():
    volumes = np.random.default_rng(0).uniform(900, 1100, 30).tolist()
    evidence = {
        f"s{k}": {"volume": volume, "genus": 0, "x": 0.0, "scale": 1.0, "residual": 1e-9}
        for k, volume in enumerate(volumes)
    }
    evidence["s3"] |= {"genus": 1, "x": 1e-16, "scale": 1.001, "residual": 1e-3}
    evidence["s7"]["genus"] = 40
    evidence["s20"]["volume"] = 10.0
    for own in evidence.values():
        own["the same volume"] = own["volume"]
    return summary_of(evidence, [MARKUP])


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


def test_outliers_are_the_far_values_and_not_the_noise(study):
    found = [(name, [far.column for far in own]) for name, own in study.far.items()]
    assert found == [("s20", ["step.volume"]), ("s7", ["step.genus"])]
    volumes = np.array([row["step.volume"] for row in study.rows[:30]])
    mad = np.median(np.abs(volumes - np.median(volumes)))
    assert study.far["s20"][0].score == pytest.approx(
        0.6745 * (10 - np.median(volumes)) / mad, 1e-3
    )


def test_a_few_subjects_have_no_outliers():
    assert summary_of({str(v): {"volume": v} for v in (1.0, 1.1, 1.2, 99.0)}).far == {}


def test_the_report_puts_failures_and_outliers_first_and_text_stays_text(study):
    page = Page(study.report())
    names = {row["subject"] for row in study.rows}
    order = [*dict.fromkeys(text for text in page.texts if text in names)]
    assert order[:4] == [MARKUP, "s20", "s7", "s0"] and len(order) == 31
    assert not page.tags & {"script", "img"}


def test_a_name_links_to_its_own_report_if_it_has_one(tmp_path):
    steps = (Step("cortex", (), print, outputs=(Path("cortex"),)),)
    plans = [Plan(Subject(name, None), tmp_path / name, steps) for name in ("a b", "c")]
    (tmp_path / "a b/cortex").mkdir(parents=True)
    (tmp_path / "a b/cortex/report.html").touch()
    page = Overview(plans, [Outcome(), Outcome()], {"cortex": "cortex"}).report()
    assert 'href="./a%20b/cortex/report.html"' in page and 'href="./c/"' in page


def test_a_browser_shows_the_names_as_text(study, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    (tmp_path / "report.html").write_text(study.report())
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command.append((tmp_path / "report.html").as_uri())
    page = Page(subprocess.run(command, capture_output=True, timeout=120).stdout.decode())
    assert MARKUP in page.texts and "svg" in page.tags and not page.tags & {"script", "img"}


@pytest.mark.parametrize("delimiter", ",;")
def test_no_cell_is_a_formula(tmp_path, delimiter):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'a;"=1', "a\n=1", "Zoë"]
    study = summary_of({name: {"shift": -1.5, "=key": name} for name in names})
    write_table(tmp_path / "t.csv", study.rows, study.columns)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, delimiter=delimiter))
    starts = {cell.strip()[:1] for row in rows for cell in row if cell != "-1.5"}
    assert not starts & set("=+-@")
    if delimiter == ",":
        assert [row[0].replace("'", "") for row in rows[1:]] == names
        assert rows[1][rows[0].index("step.shift")] == "-1.5"


def test_shape_indices_of_other_curves_are_pointed_out():
    orders = {"a": "xy", "b": "xy", "c": "yx"}
    study = summary_of(
        {s: {"circles": [{"name": n, "radius": 0.5} for n in own]} for s, own in orders.items()}
    )
    (line,) = study.warnings()
    assert "the curves of c are not x; y" in line and line in Page(study.report()).texts
