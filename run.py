"""Set up a private environment in .venv, then run something in it.

python run.py demo          any `conformalbrain` command, with its arguments
python run.py test          the tests; further arguments go to pytest
python run.py lint          ruff, mypy and the import rules
python run.py docs          the manual as a site, in build/site
python run.py test-oldest   the numerical tests on the libraries of Slicer 5.10
python run.py test-desktop PATH_TO_SLICER   the tutorial, by mouse, in an installed Slicer
python run.py benchmark     the figures of docs/benchmarks.md
"""

from __future__ import annotations

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST = ["numpy==2.0.2", "scipy==1.13.1", "vtk==9.5.2", "SimpleITK==2.5.2"]
NUMERICAL_TESTS = [
    *(f"Testing/{floor}" for floor in ("base", "geometry", "anatomy", "maps", "analysis")),
    "--ignore=Testing/anatomy/cortex",
]


def environment(name: str, *requirements: str) -> Path:
    """Return the script folder of an environment, installing into it unless that was done."""
    folder = ROOT / name
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    stamp = folder / "installed.txt"
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    done = stamp.read_text(encoding="utf-8") if stamp.exists() else ""
    done = done if done.startswith(project) else project
    line = f"{ROOT}: {' '.join(requirements)}\n"
    if line not in done:
        print(f"Installing into {folder}; this is done once.", file=sys.stderr)
        if not stamp.exists():
            venv.create(folder, with_pip=True)
        command = [str(scripts / "python"), "-m", "pip", "install", "--quiet", *requirements]
        subprocess.run(command, cwd=ROOT, check=True, stdout=sys.stderr)
        stamp.write_text(done + line, encoding="utf-8")
    return scripts


def main(task: str = "--help", *arguments: str) -> None:
    def call(scripts: Path, program: str, *words: str, cwd: Path | None = ROOT) -> None:
        subprocess.run([str(scripts / program), *words], cwd=cwd, check=True)

    if task in ("-h", "--help"):
        print(__doc__)
    elif task == "test":
        # The workers fill the cores already, and these libraries' idle threads would spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "1")
        call(
            environment(".venv", "-e", ".[test]"),
            "pytest",
            "-n",
            "2",
            "--dist",
            "loadgroup",
            *arguments,
        )
    elif task == "test-oldest":
        scripts = environment(
            ".venv-oldest", *OLDEST, "nibabel", "nilearn", "hypothesis", "pytest-xdist"
        )
        call(scripts, "pytest", "-n", "2", "--dist", "loadgroup", *NUMERICAL_TESTS, *arguments)
    elif task == "test-desktop":
        launch = ROOT / "Testing" / "desktop" / "launch.py"
        subprocess.run([sys.executable, str(launch), *arguments], check=True)
    elif task == "lint":
        scripts = environment(".venv", "-e", ".[lint]")
        for check in ("ruff check", "ruff format --check", "mypy", "lint-imports"):
            call(scripts, *check.split())
    elif task == "docs":
        call(environment(".venv", "-e", ".[docs]"), "mkdocs", "build", *arguments)
    elif task == "benchmark":
        call(environment(".venv", "-e", ".[test]"), "python", "Testing/benchmark.py", *arguments)
    else:
        # The demo is for people, also where its output goes to a log.
        words = [task, "--summary", *arguments] if task == "demo" else [task, *arguments]
        call(environment(".venv", "-e", "."), "conformalbrain", *words, cwd=None)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except subprocess.CalledProcessError as failure:
        sys.exit(failure.returncode)
