"""What a person sees on a terminal, and what a script gets."""

import io
import json
import sys
from pathlib import Path

import pytest
from shapes import potato, rod

import conformalbrain as cb
from conformalbrain.cli import console
from conformalbrain.cli.main import main

FLATTEN = "flatten a.vtp -o out.vtp"
SUMMARY = str(cb.flatten_surface(potato()))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Returns the status, standard output and standard error. `terminal` names those that are."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(console, "BAR_DELAY", 0)
    cb.write_surface("a.vtp", potato())

    def call(line, terminal=()):
        for name in terminal:
            monkeypatch.setattr(getattr(sys, name), "isatty", lambda: True)
        return main(line.split()), *capsys.readouterr()

    return call


def rows_of(text):
    return dict(line.split(maxsplit=1) for line in text.splitlines())


def test_a_terminal_gets_the_summary_and_a_bar_that_goes_away(run):
    status, out, err = run(FLATTEN, ["stdout", "stderr"])
    assert (status, out) == (0, SUMMARY + "\n")
    assert out.startswith("Pass. No folded triangle among 1,280.") and "_" not in out
    assert "\n" not in err and "[###" in err and "Solving for the map" in err
    assert not err.split("\r")[-2].strip()


def test_details_add_the_rows(run):
    rows, summary = run(f"{FLATTEN} --details", ["stdout"])[1].split("\n\n")
    assert rows_of(rows)["folds"] == "0" and summary == SUMMARY + "\n"


def test_redirected_output_keeps_the_rows_and_the_summary_goes_last_to_standard_error(run):
    _, out, err = run(FLATTEN)
    rows = rows_of(out)
    assert (rows["verdict"], rows["triangles"], rows["converged"]) == ("pass", "1280", "yes")
    assert err.endswith(SUMMARY + "\n") and "] Solving for the map\n" in err and "\r" not in err
    assert run(f"{FLATTEN} --quiet")[2] == SUMMARY + "\n"
    assert run(f"{FLATTEN} --quiet --summary")[1:] == (SUMMARY + "\n", "")


def test_a_failure_is_told_once_and_in_the_json(run):
    cb.write_surface("rod.vtp", rod())
    line = "flatten rod.vtp -o out.vtp --method plain --quiet"
    status, out, err = run(f"{line} --json")
    printed = json.loads(out)
    assert (status, printed["verdict"], printed["error"]) == (3, "fail", printed["warnings"][0])
    assert "fail" in [check["verdict"] for check in printed["checks"]]
    assert err.count(printed["error"]) == 1
    status, out, err = run(line, ["stdout"])
    assert status == 3 and out.startswith("Fail.") and (out + err).count(printed["error"]) == 1


def test_the_report_shows_the_same_summary(run):
    run(f"{FLATTEN} --report run.html")
    page = Path("run.html").read_text().replace("&#176;", "°")
    summary = cb.flatten_surface(potato()).summarize()
    assert summary.headline in page
    assert all(f"<td>{f.label}</td><td>{f.text}</td>" in page for f in summary.figures)


def test_a_doubt_about_the_input_is_in_the_evidence(run):
    cb.write_surface("metres.vtp", potato(2).with_points(potato(2).points / 1000))
    printed = json.loads(run("ball metres.vtp -o out.vtu --size 0.005 --json")[1])
    assert printed["verdict"] == "check" and "--unit m" in printed["warnings"][0]


def test_the_json_goes_to_a_file_also_after_a_refusal_but_never_over_another(run):
    printed = run(f"{FLATTEN} --json --save-json run.json")[1]
    assert Path("run.json").read_text() == printed
    assert run("flatten lost.vtp -o out.vtp --save-json run.json")[0] == 2
    assert "lost.vtp" in json.loads(Path("run.json").read_text())["error"]
    cb.write_markups("pole.json", [cb.Markup("pole", potato().points[:1])])
    for words in ("--pole-file pole.json", "--to disk --curve points:pole.json"):
        assert run(f"{FLATTEN} {words} --save-json pole.json")[0] == 2
    assert run(f"{FLATTEN} --save-json a.vtp")[0] == 2
    assert cb.read_markups("pole.json")[0].name == "pole"


def test_help_and_version_need_no_flag(run):
    assert run("help chart image")[1] == run("chart image --help")[1] != ""
    assert run("version")[:2] == (0, f"conformalbrain {cb.__version__}\n")


def test_a_stream_without_an_encoding_gets_readable_ascii():
    stream = io.StringIO()
    console.write(stream, "1.2° over 3 mm² in Zoë")
    assert stream.getvalue() == "1.2 deg over 3 mm^2 in Zo\\xeb\n"
