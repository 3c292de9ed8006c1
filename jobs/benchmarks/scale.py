#!/usr/bin/python3
"""Time per iteration and peak memory against the size of a problem and the number of ranks.

The full run needs about 20 GB of memory and as much disk; --quick has a 64th of the pixels."""
import argparse
import math
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py

PROGRAM = os.environ.get("PDMCC_PROGRAM", str(Path(__file__).resolve().parents[2] / "build/pdmcc"))
UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}
# The modality, the dimension, and sides that span 16 times the pixels.
SERIES = {
    "denoise": ("denoise", 2, [2500, 5000, 10000]),
    "mri": ("mri", 2, [2048, 4096, 8192]),
    "volume": ("denoise", 3, [152, 242, 384]),
    "mri-volume": ("mri", 3, [96, 160, 256]),
    "pet": ("pet", 2, [256, 512, 1024]),
}


@dataclass
class Measurement:
    seconds: float  # of one iteration, the start apart
    peak: float  # resident bytes of the largest rank, from reading to writing
    planned: float  # what --dry-run said of that


def launch(ranks: int, *arguments: object) -> float:
    """Runs pdmcc, and returns the peak resident bytes of its largest process."""
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, PROGRAM, *map(str, arguments), "--quiet", "--force"]
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if status != 0:
        raise SystemExit(f"failed: {' '.join(command)}")
    return 1024.0 * usage.ru_maxrss


def planned_bytes(modality: str, problem: Path, ranks: int) -> float:
    command = [PROGRAM, modality, str(problem), "--dry-run", "--ranks", str(ranks)]
    plan = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    number, unit = re.findall(r"memory per rank: (\S+) (\w+)", plan)[0]
    return float(number) * UNITS[unit]


def measure(modality: str, problem: Path, ranks: int, iterations: int) -> Measurement:
    result = problem.with_name("result.h5")
    peak = launch(ranks, modality, problem, "-o", result, "--tol", 0, "--max-iter", iterations,
                  "--checkpoint-every", 0)
    with h5py.File(result) as file:
        seconds = file["history/seconds"][...]
    result.unlink()
    return Measurement((seconds[-1] - seconds[0]) / iterations, peak,
                       planned_bytes(modality, problem, ranks))


def run_series(name: str, quick: bool, iterations: int, folder: Path) -> None:
    modality, dimension, sides = SERIES[name]
    problem = folder / "problem.h5"
    for side in sides:
        shape = [side // round(64**(1 / dimension)) if quick else side] * dimension
        size, pixels = "x".join(map(str, shape)), math.prod(shape)
        launch(1, "simulate", modality, "--size", size, "-o", problem)
        alone = 0.0
        for ranks in [1, 4] if side == sides[-1] else [1]:
            run = measure(modality, problem, ranks, iterations)
            alone = alone or run.peak
            print(f"| {modality} | {size} | {ranks} | {1e3 * run.seconds:.1f} | "
                  f"{1e9 * run.seconds / pixels:.1f} | {run.peak / 1e6:.0f} | "
                  f"{ranks * run.peak / pixels:.0f} | {100 * run.peak / alone:.1f} % | "
                  f"{100 * (run.planned / run.peak - 1):+.0f} % |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", nargs="+", choices=SERIES, default=["denoise", "mri", "volume"])
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--scratch", help="the folder for the problems and results")
    arguments = parser.parse_args()
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    print("| Problem | Size | Ranks | ms an iteration | ns a pixel | Largest rank, MB | "
          "Bytes a pixel | Of one rank | Error of `--dry-run` |\n" + "|---" * 9 + "|")
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        for name in arguments.series:
            run_series(name, arguments.quick, arguments.iterations, Path(folder))


if __name__ == "__main__":
    main()
