"""Running the same work under release 0.1.0 and under this checkout, each in a fresh process."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile

from figures.harness import ROOT

RELEASE = "3fe4275"
_PROGRAM = """
import json, resource, time
import conformalbrain as cb
{setup}
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9]))
"""


def _run(root, setup, work):
    program = _PROGRAM.format(setup=setup, work=work)
    environment = {**os.environ, "PYTHONPATH": str(root)}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=root, env=environment)
    return json.loads(printed)


def against_release(setup, work):
    """Seconds and peak gigabytes of the release, then of this checkout. `setup` is not timed."""
    archive = subprocess.check_output(["git", "archive", RELEASE, "conformalbrain"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        return _run(folder, setup, work), _run(ROOT, setup, work)
