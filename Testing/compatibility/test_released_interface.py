"""Programs written against release 0.1.0 keep working: names, parameters, flags, entry points."""

import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import interface
import pytest

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def released(name):
    return json.loads((HERE / "released" / name).read_text())


def broken_calls(before, now):
    """Why a call that suited the parameters `before` might not suit those of `now`."""
    current = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            if kind == "VAR_POSITIONAL" and kind not in [item[1] for item in now]:
                yield f"*{name} is gone"
        elif name not in current:
            yield f"{name} is gone"
        elif kind in POSITIONAL and current[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and current[name][2] != default:
            yield f"the default of {name} was {default}"
    known = [name for name, _, _ in before]
    for name, kind, default in now:
        if name not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def broken(before, now):
    problems = [f"{name} is gone" for name in before if name not in now]
    for name in before.keys() & now.keys():
        if (before[name] is None) != (now[name] is None):
            problems.append(f"{name} changed between attribute and call")
        elif before[name] is not None:
            problems += [f"{name}: {why}" for why in broken_calls(before[name], now[name])]
    return problems


def test_the_comparison_notices_a_break():
    x = ["x", "POSITIONAL_OR_KEYWORD", None]
    y = ["y", "POSITIONAL_OR_KEYWORD", "1"]
    assert not broken({"f": [x]}, {"f": [x, y]})
    for now in ({}, {"f": None}, {"f": [x]}, {"f": [y, x]}, {"f": [x, [*y[:2], "2"]]}):
        assert broken({"f": [x, y]}, now)
    assert broken({"f": [y]}, {"f": [y, x]})


def test_functions_classes_and_result_attributes_stay():
    assert broken(released("functions.json"), interface.functions()) == []


def test_logic_methods_stay(application):
    assert broken(released("logic.json"), interface.logic_methods()) == []


def test_flags_stay():
    before = released("flags.json")
    now = interface.flags()
    assert [name for name in before if name not in now] == []
    assert [name for name in now if now[name]["required"] and name not in before
            and name.rpartition(" ")[0] + " --json" in before] == []  # fmt: skip
    for name, flag in before.items():
        assert now[name]["values"] == flag["values"], name
        assert now[name]["required"] <= flag["required"], name
        assert now[name]["repeatable"] >= flag["repeatable"], name
        assert flag["default"] in (None, now[name]["default"]), name
        if now[name]["choices"] and flag["choices"]:
            assert set(now[name]["choices"]) >= set(flag["choices"]), name


def test_the_installed_entry_point_stays():
    declared = re.search(r'^conformalbrain = "(.+)"$', (ROOT / "pyproject.toml").read_text(), re.M)
    assert declared[1] == "conformalbrain.cli.main:main"
    assert import_module("conformalbrain.cli.main").main(["--version"]) == 0


@pytest.mark.parametrize(
    "start", [["conformalbrain/scripts/batch.py", "--"], ["-m", "conformalbrain"]]
)
def test_the_batch_script_and_the_module_exit_with_the_status(start):
    command = [sys.executable, *start, "inspect", "missing.vtp", "--json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 2
    assert "missing.vtp" in json.loads(done.stdout)["error"]
