"""Peak memory from reading to writing, and one very large solve, on two ranks.
The full run needs 16 GB of memory and 10 GB of disk."""
import math
import os
import re

import h5py

from harness import Bench, figure

UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12}
ALPHA = 4  # strong enough to need every level
SHAPES = [("denoise", (4000, 4000)), ("denoise", (200, 200, 200)), ("mri", (3072, 3072))]
LARGE_SIDE = 10000
FEW_ITERATIONS = ("--tol", 0, "--max-iter", 3)


def peak_bytes(bench: Bench, *arguments: object, ranks: int = 2) -> float:
    """Solves into scale.h5, and returns the ranks times the peak memory of the largest."""
    command = [str(word) for word in [
        "mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks, bench.program,
        *arguments, "-o", bench.folder / "scale.h5", "--force", "--quiet", "--checkpoint-every", 0]]
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if status != 0:
        raise RuntimeError(f"{' '.join(command)} failed")
    return ranks * 1024.0 * usage.ru_maxrss


def memory_row(bench: Bench, modality: str, shape: list[int]) -> list[object]:
    size = "x".join(map(str, shape))
    path = bench.release().simulate(modality, "--size", size)
    problem = [modality, path, "--alpha", ALPHA]
    ours, theirs = (peak_bytes(each, *problem, *FEW_ITERATIONS)
                    for each in (bench, bench.release()))
    _, plan = bench.pdmcc(*problem, "--dry-run", "--ranks", 2, ranks=1)
    number, unit = re.findall(r"memory per rank: (\S+) (\w+)", plan)[0]
    path.unlink()
    return [f"`{modality} {size}`", *(figure(peak / math.prod(shape)) for peak in (ours, theirs)),
            f"{100 * (2 * float(number) * UNITS[unit] / ours - 1):+.0f} %"]


def large_row(bench: Bench, side: int) -> list[object]:
    path = bench.simulate("denoise", "--size", side)
    peak = peak_bytes(bench, "denoise", path, "--alpha", ALPHA, "--max-time", bench.cap)
    path.unlink()
    with h5py.File(bench.folder / "scale.h5") as result:
        about = result.attrs
        return [f"{side:,}², α = {ALPHA}", about["iterations"], f"{about['residual']:.1e}",
                f"{figure(about['solve_seconds'])} s", figure(peak / side**2)]


def run(bench: Bench) -> None:
    shrink = 10 if bench.quick else 1
    bench.table("memory", ["Problem", "Bytes a pixel", "In 0.1.0", "Error of `--dry-run`"],
                [memory_row(bench, modality, [side // shrink for side in shape])
                 for modality, shape in SHAPES], timed=False)
    bench.table("scale", ["Denoising", "Iterations", "Duality gap", "Solve", "Bytes a pixel"],
                [large_row(bench, LARGE_SIDE // shrink**2)])
    (bench.folder / "scale.h5").unlink()
