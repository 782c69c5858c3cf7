"""However a file is cut or corrupted, its reader gives a result or a clear refusal."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_no_reader_crashes_hangs_or_takes_the_memory(tmp_path):
    paths = os.pathsep.join(map(str, HERE.parents[:2]))
    done = subprocess.run(
        [sys.executable, HERE / "corruption.py", tmp_path, "60"],
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    assert done.returncode == 0, f"at {done.stdout.split()[-1:]}: {done.stderr[-3000:]}"
    assert done.stdout.split()[-1] == "list.csv"
