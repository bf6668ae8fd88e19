"""Measure rfem's speed, as ratios within one run. Use a machine that is otherwise idle.

    .venv/bin/python scripts/benchmark.py            # all, about 30 minutes
    .venv/bin/python scripts/benchmark.py section solid

Each benchmark is a module in `benchmarks/`, and runs in a process of its own. Those named
`release_...` time the same work here and in the first release. They unpack it from this clone's
history into the user's cache, unless `RFEM_RELEASE` names a checkout of it.
"""

import argparse
import json
import runpy
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent / "benchmarks"
NAMES = sorted(path.stem for path in FOLDER.glob("*.py") if not path.stem.endswith("_driver"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    if arguments.here:
        print(json.dumps(runpy.run_path(str(FOLDER / f"{arguments.names[0]}.py"))["measure"]()))
        return
    for name in arguments.names or NAMES:
        command = [sys.executable, __file__, "--here", name]
        output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        print(name)
        for label, value in json.loads(output.splitlines()[-1]).items():
            print(f"  {value:12,.3f}  {label}", flush=True)


if __name__ == "__main__":
    main()
