"""A cylinder of over 300,000 nodes: a whole solve on four ranks, and the memory of one rank."""
import os

import h5py
import numpy as np

from harness import Bench, figure

CYLINDER = ("--height", 14, "--zigzag", "4,10", "--electrode-width", 3, "--noise", 3e-3)
TOLERANCE = 1e-3
# Every array is in use by the end of the first model.
ONE_MODEL = ("--levels", 1, "--tol", 0, "--max-iter", 25)


def row(bench: Bench, ranks: int, *arguments: object) -> list[object]:
    result = bench.folder / f"cylinder-{ranks}.h5"
    command = [str(word) for word in [
        "mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks, bench.program, "eit",
        *arguments, "-o", result, "--force", "--checkpoint-every", 0]]
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if status != 0:
        raise RuntimeError(f"{' '.join(command)} failed")
    with h5py.File(result) as file:
        about = file.attrs
        return [ranks, f"{np.size(file['image']):,}", about["iterations"],
                f"{about['residual']:.1e}", f"{figure(usage.ru_utime)} s",
                f"{figure(usage.ru_maxrss * 1024 / 1e6)} MB"]


def run(bench: Bench) -> None:
    path = bench.folder / "cylinder.h5"
    bench.pdmcc("simulate", "eit", *CYLINDER, "--refine", 0 if bench.quick else 1, "-o", path,
                "--force", ranks=1)
    problem = (path, "--refine", 0 if bench.quick else 2)
    bench.table("eit_scale",
                ["Ranks", "Nodes", "Iterations", "Error", "Processor time", "Largest rank"],
                [row(bench, 1, *problem, *ONE_MODEL), row(bench, 4, *problem, "--tol", TOLERANCE)])
