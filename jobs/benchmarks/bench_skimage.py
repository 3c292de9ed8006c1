"""`auto` against scikit-image's denoise_tv_chambolle, which has the same objective."""
from pathlib import Path

import h5py
import numpy as np

from harness import Bench, Cost, speed_up
from sweep import optimum_of, race

ALPHA = 0.1
PATIENCE = 25  # the peer gets about this many times our time


def run(bench: Bench) -> None:
    python = bench.peer_python("scikit-image")
    size = 256 if bench.quick else 2048
    path = bench.simulate("denoise", "--size", size)
    with h5py.File(path) as file:
        np.save(bench.folder / "noisy.npy", file["image"][()])
    problem = ["denoise", path, "--alpha", ALPHA]
    optimum = optimum_of(bench, problem)
    ours = race(bench, problem, optimum).to_error(optimum)

    def peer(iterations: int) -> tuple[float, float]:
        _, printed = bench.execute(python, Path(__file__).with_name("peer_skimage.py"), "noisy.npy",
                                   ALPHA, iterations)
        seconds, objective = map(float, printed.split())
        return seconds, objective / optimum - 1

    # It reports no history, so the bound is its longest run that falls short.
    iterations = int(min(PATIENCE * ours.seconds, bench.cap) / (peer(5)[0] / 5)) + 1
    seconds, error = peer(iterations)
    while error <= 1e-4:
        iterations = int(iterations * 0.7)
        seconds, error = peer(iterations)
    theirs = Cost(seconds, iterations, 0, False)
    bench.table("skimage", ["Problem", "`auto`", "scikit-image", "Its error then", "Speed-up"],
                [[f"{size}², α = {ALPHA}", f"{ours} ({ours.iterations})",
                  f"{theirs} ({iterations})", f"{error:.1e}", speed_up(theirs, ours)]])
