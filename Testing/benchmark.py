"""Print the project's measured figures beside their limits.

    python Testing/benchmark.py [SECTION...]

The real files are read from $CONFORMALBRAIN_DATA, or else from ../shared/data beside the
repository. The exit status is 1 if a figure misses its limit.

The section `chain` segments a dozen scans first. It keeps their surfaces for the next run in the
folder $CONFORMALBRAIN_SURFACES, if that is set.

Times are in LU. One LU is a call of `splu`, with default options, on the cotangent matrix of
s1/lh.white.gii less its first row and column, timed in the same run.

To add a section, write a generator of `Figure`s in `figures/` and mark it `@section`.
"""

import argparse
import os
import platform
import sys
from importlib import import_module

from figures.harness import SECTIONS, Clock

MODULES = "spheres cortex atlas smoothing disks balls charts comparisons robustness peers ratios"
for module in MODULES.split():
    import_module(f"figures.{module}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3, help="time the best of this many runs")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be 1 or more")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    clock, missed = Clock(arguments.repeats), 0
    for name in arguments.sections or SECTIONS:
        print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
        for figure in SECTIONS[name](clock):
            print(figure, flush=True)
            missed += figure.missed
    print(f"\nLimits missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
