#!/usr/bin/python3
"""Regenerates the tables and plots of the manual. Run it on an idle machine."""
import argparse
import importlib
import sys
import time
from pathlib import Path

from harness import ROOT, Bench, Unavailable


def main() -> int:
    known = sorted(path.stem.removeprefix("bench_")
                   for path in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="run only these, of: " + ", ".join(known))
    parser.add_argument("--quick", action="store_true", help="small sizes; leaves the docs alone")
    parser.add_argument("--cap", type=float, default=600, help="seconds for one solve (600)")
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "pdmcc")
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "benchmarks")
    options = parser.parse_args()
    for name in set(options.names) - set(known):
        parser.error(f"there is no benchmark {name}")
    options.folder.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.program.resolve(), options.folder.resolve(), options.quick, options.cap)
    skipped = 0
    for name in options.names or known:
        began = time.perf_counter()
        try:
            importlib.import_module(f"bench_{name}").run(bench)
        except (Unavailable, RuntimeError) as reason:
            print(f"{name} was skipped: {reason}", file=sys.stderr)
            skipped += 1
        print(f"{name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
    return 1 if skipped else 0


if __name__ == "__main__":
    sys.exit(main())
