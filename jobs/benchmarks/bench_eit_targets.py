"""The score of KTC2023 on simulated targets, which are harder and more than the measured four."""
import numpy as np
from scipy.io import loadmat, savemat

from bench_ktc import LEVELS, converge, label, score, withhold
from harness import Bench
from tank_targets import Tank, measure

TARGETS_A_LEVEL = 5
FIRST_SEED = 100  # the defaults were chosen on seeds below this
ROUGH = ("--refine", 0, "--tol", 3e-3)


def scores(bench: Bench, tank: Tank, seed: int, level: int) -> list[float]:
    protocol = loadmat(bench.data / "eit" / "ktc2023" / "ref.mat")
    patterns, channels = protocol["Injref"].astype(float), protocol["Mpat"].astype(float)
    truth, *readings = measure(tank, seed, patterns.T, channels.T)
    frame, water = bench.folder / "target.mat", bench.folder / "water.mat"
    for path, values in zip((frame, water), readings):
        savemat(path, {"Inj": patterns, "Mpat": channels, "Uel": values.reshape(-1, 1)})
    withhold(frame, level, frame)
    arguments = (frame, "--tank", "ktc2023", "--reference", water, *ROUGH)
    return [score(label(bench, converge(each, *arguments)[0]), truth)
            for each in (bench, bench.release())]


def run(bench: Bench) -> None:
    tank, count = Tank(), 2 if bench.quick else LEVELS * TARGETS_A_LEVEL
    ours, theirs = np.transpose([scores(bench, tank, FIRST_SEED + k, 1 + k % LEVELS)
                                 for k in range(count)])
    gain = ours - theirs
    bench.table("eit_targets", ["Targets", "Mean score", "In 0.1.0", "Gain, ± its standard error"],
                [[count, f"{ours.mean():.3f}", f"{theirs.mean():.3f}",
                  f"{gain.mean():+.3f} ± {gain.std(ddof=1) / np.sqrt(count):.3f}"]], timed=False)
