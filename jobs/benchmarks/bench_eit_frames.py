"""That Gauss-Newton finishes: measured and random frames from default settings, on one rank."""
from typing import Iterable, Sequence

import numpy as np

from bench_ktc import converge
from harness import Bench, figure

FRAMES = 100


def row(bench: Bench, name: str, frames: Iterable[Sequence[object]]) -> list[object]:
    runs = [converge(bench, *arguments) for arguments in frames]
    seconds = [spent for _, spent in runs]
    return [name, len(runs), max(run.total.iterations for run, _ in runs),
            f"{figure(float(np.median(seconds)))} s", f"{figure(max(seconds))} s"]


def random_frame(bench: Bench, seed: int) -> list[object]:
    """The seeds take both drives and two levels of noise in turn."""
    path = bench.folder / "frame.h5"
    bench.pdmcc("simulate", "eit", "--phantom", "random", "--seed", seed,
                "--drive", ("potentials", "currents")[seed % 2],
                "--noise", (1e-4, 1e-3)[seed // 2 % 2], "-o", path, "--force", ranks=1)
    return [path]


def run(bench: Bench) -> None:
    ktc, kit4 = bench.data / "eit" / "ktc2023", bench.data / "eit" / "kit4"
    tanks = [[path, "--tank", "kit4"] for path in sorted(kit4.glob("datamat_*.mat"))]
    seeds = range(4 if bench.quick else FRAMES)
    bench.table("eit_frames", ["Frames", "Count", "Most iterations", "Median", "Slowest"], [
        row(bench, "KTC2023's `slow_level5.mat`",
            [[ktc / "slow_level5.mat", "--tank", "ktc2023", "--reference", ktc / "ref.mat"]]),
        row(bench, "KIT4", tanks),
        row(bench, "KIT4 with a reference",
            ([*tank, "--reference", kit4 / "datamat_1_0.mat"] for tank in tanks)),
        row(bench, "random, 17,873 nodes", (random_frame(bench, seed) for seed in seeds)),
    ])
