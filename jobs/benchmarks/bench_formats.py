"""How soon an absurd header is refused, and what exporting a huge image takes.
The full run needs 7 GB of disk."""
import os
import sys
import time

import numpy as np

from harness import ROOT, Bench, figure


def measure(bench: Bench, status: int, *arguments: object) -> tuple[float, float]:
    """The seconds and the peak resident megabytes of pdmcc, in 1 GB of address space."""
    command = [str(word) for word in ["prlimit", f"--as={10 ** 9}", bench.program, *arguments]]
    began = time.perf_counter()
    _, outcome, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    if os.waitstatus_to_exitcode(outcome) != status:
        raise RuntimeError(f"{' '.join(command)} did not end with status {status}")
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def run(bench: Bench) -> None:
    _, names = bench.execute(sys.executable, "-B", ROOT / "tests" / "format_samples.py")
    refusals = [measure(bench, 2, command, bench.folder / name, "--force", "-o", bench.folder / out)
                for name in names.split()
                for command, out in (("export", "refused.png"), ("denoise", "refused.h5"))]
    costs = {f"refuse an absurd header (the worst of {len(refusals)})":
             (max(seconds for seconds, _ in refusals), max(memory for _, memory in refusals))}

    side = 4000 if bench.quick else 20000
    source = bench.folder / "huge.npy"
    with open(source, "wb") as file:  # row by row, since a child inherits our peak memory
        header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)  # type: ignore
        for row in range(side):
            file.write(np.hypot(np.arange(side), row).tobytes())
    for extension, *options in [("png", "--size", "1024"), ("tif",), ("nii",), ("npy",)]:
        target = bench.folder / f"exported.{extension}"
        costs[" ".join([f"export {side}×{side} to .{extension}", *options])] = measure(
            bench, 0, "export", source, "-o", target, "--force", "--quiet", *options)
        target.unlink()
    source.unlink()
    bench.table("formats", ["Task", "Seconds", "Peak memory (MB)"],
                [[task, *map(figure, cost)] for task, cost in costs.items()])
