"""Time per iteration and peak memory against the size of a problem and the number of ranks.
The full run needs about 20 GB of memory and as much disk."""
import math
import os
import re
from pathlib import Path

import h5py

from harness import Bench, figure

ITERATIONS = 10
UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}
# The modality, the dimension, and sides that span 16 times the pixels.
SERIES = [("denoise", 2, [2500, 5000, 10000]), ("mri", 2, [2048, 4096, 8192]),
          ("denoise", 3, [152, 242, 384])]
# Denoising is made to use all its levels, which takes the most memory.
OPTIONS: dict[str, list[str]] = {"denoise": ["--method=pdmcc", "--trigger=periodic"], "mri": []}


def peak_bytes(bench: Bench, ranks: int, *arguments: object) -> float:
    """Runs pdmcc, and returns the peak resident memory of its largest process."""
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks] * (ranks > 1)
    command = [str(word) for word in [*launcher, bench.program, *arguments]]
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if status != 0:
        raise RuntimeError(f"{' '.join(command)} failed")
    return 1024.0 * usage.ru_maxrss


def planned_bytes(bench: Bench, modality: str, problem: Path, ranks: int) -> float:
    _, plan = bench.pdmcc(modality, problem, *OPTIONS[modality], "--dry-run", "--ranks", ranks,
                          ranks=1)
    number, unit = re.findall(r"memory per rank: (\S+) (\w+)", plan)[0]
    return float(number) * UNITS[unit]


def measure(bench: Bench, modality: str, problem: Path, ranks: int) -> tuple[float, float]:
    """The seconds of an iteration, the start apart, and the peak from reading to writing."""
    result = bench.folder / "scale.h5"
    peak = peak_bytes(bench, ranks, modality, problem, "-o", result, "--force", "--quiet", "--tol",
                      0, "--max-iter", ITERATIONS, "--checkpoint-every", 0, *OPTIONS[modality])
    with h5py.File(result) as file:
        seconds = file["history/seconds"][...]
    result.unlink()
    return (seconds[-1] - seconds[0]) / ITERATIONS, peak


def rows_for(bench: Bench, modality: str, shape: list[int],
             counts: list[int]) -> list[list[object]]:
    size, pixels = "x".join(map(str, shape)), math.prod(shape)
    problem = bench.simulate(modality, "--size", size)
    runs = {ranks: measure(bench, modality, problem, ranks) for ranks in counts}
    rows: list[list[object]] = [
        [f"{modality} {size}", ranks, figure(1e9 * seconds / pixels), figure(peak / 1e6),
         figure(ranks * peak / pixels), f"{100 * peak / runs[1][1]:.1f} %",
         f"{100 * (planned_bytes(bench, modality, problem, ranks) / peak - 1):+.0f} %"]
        for ranks, (seconds, peak) in runs.items()]
    problem.unlink()
    return rows


def run(bench: Bench) -> None:
    rows = []
    for modality, dimension, sides in SERIES:
        for side in sides:
            shape = [side // round(64**(1 / dimension)) if bench.quick else side] * dimension
            rows += rows_for(bench, modality, shape, [1, 4] if side == sides[-1] else [1])
    bench.table("scale", ["Problem", "Ranks", "ns a pixel and iteration", "Largest rank, MB",
                          "Bytes a pixel", "Share of 1 rank's", "Error of `--dry-run`"], rows)
