"""The time to plan, beside that of another release, with each case in a fresh process.

    python tools/benchmark_release.py --release other/bin/python

The cases are in planning_cases.py. Without --release, this version is held against itself.
"""

import argparse
import json
import subprocess
import sys

import planning_cases
from common import header, row

SECTIONS = {
    "series": planning_cases.SERIES,
    "lattices": planning_cases.LATTICES,
    "lengths": planning_cases.LENGTHS,
}


def measured(python, name):
    command = [python, planning_cases.__file__, name]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--release", default=sys.executable, help="the other release's Python")
    parser.add_argument("--quick", action="store_true", help="one small case, to see that it runs")
    args = parser.parse_args()
    for cases in [planning_cases.QUICK] if args.quick else map(SECTIONS.get, args.sections):
        header("problem", "CZ layers", "processor seconds", "gain", "seconds on the clock", "GB")
        for name in cases:
            both = [measured(python, name) for python in (args.release, sys.executable)]
            depth, processor, clock, memory = (
                " → ".join(f"{each[key]:.{digits}f}" for each in both)
                for key, digits in (("depth", 0), ("processor", 1), ("clock", 1), ("GB", 2))
            )
            gain = both[0]["processor"] / both[1]["processor"]
            row(name.replace("*", r"\*"), depth, processor, f"{gain:.1f}", clock, memory)


if __name__ == "__main__":
    main()
