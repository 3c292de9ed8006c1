"""A cylinder of over 300,000 nodes, begun on four ranks and finished on one."""
import os

import h5py

from harness import STOPPED_EARLY, Bench

CYLINDER = ("--height", 14, "--zigzag", "4,10", "--electrode-width", 3, "--noise", 3e-3)
FIRST_PART = 117  # iterations, which end within a model


def row(bench: Bench, ranks: int, *arguments: object) -> list[object]:
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe", "-n", ranks] * (ranks > 1)
    command = [str(word) for word in [*launcher, bench.program, *arguments]]
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if os.waitstatus_to_exitcode(status) not in (0, STOPPED_EARLY):
        raise RuntimeError(f"{' '.join(command)} failed")
    with h5py.File(bench.folder / "solid.h5") as file:
        return [ranks, f"{len(file['image']):,}", file.attrs["iterations"],
                f"{file.attrs['residual']:.1e}", f"{usage.ru_maxrss * 1024 / 1e6:,.0f} MB"]


def run(bench: Bench) -> None:
    problem, result = bench.folder / "cylinder.h5", bench.folder / "solid.h5"
    bench.pdmcc("simulate", "eit", *CYLINDER, "--refine", 0 if bench.quick else 1, "-o", problem,
                "--force", ranks=1)
    begin = ("eit", problem, "--refine", 0 if bench.quick else 2, "-o", result,
             "--force", "--max-iter", 1 if bench.quick else FIRST_PART)
    finish = ("resume", result, "--max-iter", 2 if bench.quick else 10000)
    bench.table("eit_scale", ["Ranks", "Nodes", "Up to iteration", "Error", "Largest rank"],
                [row(bench, 4, *begin), row(bench, 1, *finish)], timed=False)
