"""A simulated sinogram of the Siemens mMR at span 11: the time of a pass, and the memory.
It needs 6 GB of memory and 4 GB of disk."""
import os
import re
import time
from pathlib import Path

import h5py

from harness import STOPPED_EARLY, Bench, figure

MMR = ("--rings", 64, "--span", 11, "--max-ring-difference", 60, "--size", 344, "--views", 252)
SMALL = ("--rings", 8, "--span", 3, "--size", 48)
ACTIVITY = 0.003  # 34 million counts


def measured_run(bench: Bench, ranks: int, *arguments: object) -> tuple[float, float, Path]:
    """Returns the wall time, the peak resident bytes of the largest rank, and the result."""
    result = bench.folder / "result.h5"
    command = [str(word) for word in [
        "mpirun", "-n", ranks, "--allow-run-as-root", "--oversubscribe", bench.program, "pet",
        *arguments, "-o", result, "--force", "--quiet", "--checkpoint-every", 0, "--", "-log_view",
        f":{bench.folder / 'log.txt'}"]]
    result.unlink(missing_ok=True)
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if os.waitstatus_to_exitcode(status) not in (0, STOPPED_EARLY):
        raise RuntimeError(f"{' '.join(command)} failed")
    return time.perf_counter() - began, 1024.0 * usage.ru_maxrss, result


def run(bench: Bench) -> None:
    problem = bench.simulate("pet", *(SMALL if bench.quick else MMR), "--activity", ACTIVITY)
    rows, peaks = [], []
    for ranks in 1, 2, 4:
        is_timed = ranks < 4  # which are more than some machines have cores
        _, peak, path = measured_run(bench, ranks, problem, *("--max-iter", 2) * is_timed)
        peaks.append(peak)
        with h5py.File(path) as result:
            about, passes = dict(result.attrs), result["state/scalars"].attrs["data_passes"]
        log = (bench.folder / "log.txt").read_text()
        seconds = sum(map(float, re.findall(r"^DataPass +\d+ +\S+ +(\S+)", log, re.MULTILINE)))
        times = [f"{figure(each / passes)} s" if is_timed else ""
                 for each in (seconds, about["solve_seconds"])]
        rows.append([ranks, f"{about['iterations']}{'' if is_timed else ', ' + about['status']}",
                     f"{passes:.1f}", *times, f"{figure(peak / 1e9)} GB", f"{peak / peaks[0]:.2f}"])
        path.unlink()
    problem.unlink()
    bench.table("pet-mmr", ["Ranks", "Iterations", "Passes", "A pass", "With the steps on x",
                            "Largest rank", "Over one rank's"], rows)
